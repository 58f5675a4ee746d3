//! The spectrum of noise in typical blocks, and how far it can be believed.
//!
//! A camera's noise is weak at high frequencies, and its flattest blocks are those that it has
//! smoothed most. So the middle bands must be read in ordinary blocks, where texture could pass for
//! noise. What tells them apart is that noise is everywhere: hardly a block is much calmer.

use super::energies::{Energies, Quantile, calmest};
use super::spectrum::{BANDS, Spectrum};
use crate::base::cut::share;
use crate::base::fitted::fitted;

fitted! {
    struct TypicalNoise {
        /// The share of the blocks on which a band is read: those calmest in the other bands.
        calm = 0.12,
        /// Noise is correlated if its middle band is this many times as strong as its highest.
        correlated = 1.3,
        /// The spectrum of noise flattens towards the low bands, and that of a picture does not. In
        /// brightness, each rise is at most this power of the one before; in colour, this factor.
        flattening = 0.6,
        steepest_chroma = 3.5,
        /// Typical blocks over the calmest may be `even + per_redness·(middle/highest − 1)`, up to
        /// `most`. The belief in them ends `doubt` further on.
        even = 1.1,
        per_redness = 0.1,
        most = 1.33,
        doubt = 0.12,
        /// In RGB, correlated noise differs from colour to colour as well.
        in_colour = 1.37,
        /// There it is enough if most levels of brightness are even on their own, by this much more.
        within_bins = 1.25,
        /// Where noise is uneven, calm blocks have less than their share: correlated noise is
        /// `gain·unevenness^power` times what they show, and white noise `white_gain` times.
        gain = 1.08,
        white_gain = 1.03,
        power = 0.8,
        /// The lowest band of a colour difference also holds what is too smooth for a block to show.
        blotches = 1.5,
        /// A low band of large blocks is nearly all noise while its unevenness is below this. What
        /// the calmest of them show is too much by this power of that.
        bare = 1.1,
        bare_power = 2.0,
    }
}

const BINS: usize = 8;

pub(super) struct Typical {
    pub spectrum: Spectrum,
    /// From 0, if this is the picture's texture, to 1.
    pub belief: f64,
    /// Whether it is believed, or falls short of that only a little.
    pub is_possible: bool,
}

pub(super) fn typical(energies: &Energies) -> Typical {
    let (fit, sizes) = (TypicalNoise::get(), energies.sizes);
    let read = |blocks: &Vec<[f64; BANDS]>| -> [f64; BANDS] {
        std::array::from_fn(|band| {
            let others = |block: usize| {
                (0..BANDS - 1)
                    .filter(|&other| other != band)
                    .map(|other| blocks[block][other])
                    .sum()
            };
            let calm = calmest(0..blocks.len(), (fit.calm * blocks.len() as f64) as usize, others);
            Quantile::MEDIAN
                .variance(calm.iter().map(|&block| blocks[block][band]), sizes[band])
                .sqrt()
        })
    };
    let mut levels: Vec<_> = energies.channels.iter().map(read).collect();
    let is_rgb = levels.len() == 3;
    let telling = if is_rgb { 1 } else { levels.len() };
    let middle = |quantile: Quantile| {
        let of_block = |block: usize| {
            energies.channels[..telling]
                .iter()
                .map(|blocks| blocks[block][2] + blocks[block][3])
                .sum()
        };
        quantile.variance((0..energies.len()).map(of_block), telling * (sizes[2] + sizes[3]))
    };
    let unevenness = (middle(Quantile::THIRD) / middle(Quantile::LOWEST)).sqrt().max(1.0);
    let band = |band: usize| levels[..telling].iter().map(|levels| levels[band]).sum::<f64>();
    let redness = band(2) / band(4);
    let (unevenness, allowed) = match is_rgb && redness > fit.correlated {
        true => (unevenness.min(fit.within_bins * unevenness_within_bins(energies)), fit.in_colour),
        false => {
            (unevenness, (fit.even + fit.per_redness * (redness - 1.0).max(0.0)).min(fit.most))
        }
    };
    let credit = if band(4) > 0.0 { (allowed - unevenness) / fit.doubt + 1.0 } else { -1.0 };

    for (channel, levels) in levels.iter_mut().enumerate() {
        let is_chroma = is_rgb && channel > 0;
        if levels[2] <= fit.correlated * levels[4] || levels[4] == 0.0 {
            *levels = [fit.white_gain * f64::midpoint(levels[3], levels[4]); BANDS];
            continue;
        }
        for band in [1, 0] {
            let most = if is_chroma {
                fit.steepest_chroma
            } else {
                (levels[band + 1] / levels[band + 2]).powf(fit.flattening)
            };
            levels[band] = levels[band].min(most * levels[band + 1]).max(levels[band + 1]);
        }
        if is_chroma {
            levels[0] *= fit.blotches;
        }
        *levels = levels.map(|level| level * fit.gain * unevenness.min(allowed).powf(fit.power));
    }
    Typical {
        spectrum: Spectrum { levels, block: energies.block },
        belief: credit.clamp(0.0, 1.0),
        is_possible: credit > -0.5,
    }
}

/// Correlated noise may go on rising towards the lowest frequencies, where small blocks cannot tell
/// it from the picture. Large ones can, if much of the picture is bare.
pub(super) fn raise_low_bands(spectrum: &mut Spectrum, large: &Energies) {
    let fit = TypicalNoise::get();
    for (levels, blocks) in spectrum.levels.iter_mut().zip(&large.channels) {
        if levels[0] == levels[BANDS - 1] {
            continue;
        }
        let bare = |band: usize| {
            let [calm, usual] = [Quantile::LOW, Quantile::THIRD].map(|quantile| {
                quantile.variance(blocks.iter().map(|sums| sums[band]), large.sizes[band]).sqrt()
            });
            let unevenness = (usual / calm).max(1.0);
            if unevenness < fit.bare { calm / unevenness.powf(fit.bare_power) } else { 0.0 }
        };
        let growth = (bare(1) / levels[1]).max(1.0);
        (levels[0], levels[1]) = (bare(0).max(growth * levels[0]), growth * levels[1]);
    }
}

/// The median, over bins of brightness, of how much stronger typical blocks are than calm ones.
fn unevenness_within_bins(energies: &Energies) -> f64 {
    let (order, blocks) = (energies.by_brightness(), &energies.channels[0]);
    let mut all: [f64; BINS] = std::array::from_fn(|bin| {
        let sums = || {
            order[share(order.len(), BINS, bin)]
                .iter()
                .map(|&block| blocks[block][2] + blocks[block][3])
        };
        let squares = energies.sizes[2] + energies.sizes[3];
        (Quantile::THIRD.variance(sums(), squares) / Quantile::LOW.variance(sums(), squares)).sqrt()
    });
    all.sort_by(f64::total_cmp);
    all[BINS / 2]
}
