//! What the name of a column says about it.

const ANGLE: &str = "angle angles theta thetas θ";
const PERHAPS_ANGLE: &str = "omega phi rot rotation tilt deg degs degree degrees °";
const NO_ANGLE: &str = "index idx id no nr num number count step increment delta error err std \
                        offset speed velocity rate time exposure temp temperature c s";
const X_AXIS: [&str; 10] =
    ["", "t", "x", "time", "index", "sample", "seconds", "wavelength", "frequency", "position"];

/// In lower case; `rotAngle_deg` has three.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in name.chars().zip(" ".chars().chain(name.chars())) {
        let is_start = c.is_uppercase() && before.is_lowercase() || c == '°' || before == '°';
        spaced.extend(is_start.then_some(' '));
        spaced.push(if c.is_alphabetic() || c == '°' { c } else { ' ' });
    }
    spaced.to_lowercase().split_whitespace().map(String::from).collect()
}

fn has(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| list.split(' ').any(|listed| listed == word))
}

/// 3 for `angle`, 2 for `omega`, 1 for `angle step`, and 0 for a name that says nothing of angles.
pub fn angle_score(name: &str) -> u8 {
    let is_compound = |word: &String| {
        word.contains("theta")
            || word.contains("angle") && !word.ends_with("iangle") && !word.ends_with("ctangle")
    };
    let is_angle = has(name, ANGLE) || words(name).iter().any(is_compound);
    match (is_angle, has(name, PERHAPS_ANGLE), has(name, NO_ANGLE)) {
        (true, _, false) => 3,
        (_, true, false) => 2,
        (true, _, true) => 1,
        _ => 0,
    }
}

pub fn is_no_angle(name: &str) -> bool {
    has(name, NO_ANGLE) && !has(name, ANGLE) && !has(name, PERHAPS_ANGLE) && words(name).len() <= 3
}

pub fn is_in_radians(name: &str) -> bool {
    has(name, "rad radian radians") && !has(name, "deg degrees")
}

pub fn is_x_axis(name: &str) -> bool {
    let first = name.trim_start_matches(['#', ' ']).split([' ', '_', '(', '[']).next();
    X_AXIS.contains(&&*first.unwrap_or_default().to_lowercase())
}
