//! A layer against its definition. The other kernels are held to PyTorch in `imaging/steering`.

use super::layer::{Addend, BLOCK, Form, Layer};
use super::single::SingleKernel;
use crate::testing::{assert_close, devices, random, tolerance};

fn by_definition(layer: &Layer, input: &[f64], parameters: &[f64], before: &[f64]) -> Vec<f64> {
    let (read, step, written) = match layer.form {
        Form::Point => (1, 1, 1),
        Form::Square => (3, 1, 1),
        Form::Down => (2, 2, 1),
        Form::Up => (1, 1, 2),
    };
    let ([height, width], terms) = (layer.shape, read * read * layer.inputs);
    let value = |index: usize| {
        let (cell, channel) = (index / layer.outputs, index % layer.outputs);
        let (y, x) = (cell / (written * width), cell % (written * width));
        let output = (y % written * written + x % written) * layer.outputs + channel;
        let parameter = |place: usize| {
            parameters[(output / BLOCK * (1 + terms) + place) * BLOCK + output % BLOCK]
        };
        let term = |place: usize| {
            let tap = place / layer.inputs;
            let y = (y / written * step + tap / read)
                .checked_sub((read - 1) / 2)
                .filter(|&y| y < step * height)?;
            let x = (x / written * step + tap % read)
                .checked_sub((read - 1) / 2)
                .filter(|&x| x < step * width)?;
            let value = input[(y * step * width + x) * layer.inputs + place % layer.inputs];
            Some(parameter(1 + place) * if layer.rectifies { value.max(0.0) } else { value })
        };
        let addend = match layer.addend {
            Addend::Nothing => 0.0,
            Addend::Input => input[index],
            Addend::Output => before[index],
        };
        addend + parameter(0) + (0..terms).filter_map(term).sum::<f64>()
    };
    (0..layer.output_len()).map(value).collect()
}

#[test]
fn every_form_of_layer_follows_its_definition() {
    let kinds = [
        (Form::Point, [12, 16], false, Addend::Nothing),
        (Form::Square, [48, 48], true, Addend::Input),
        (Form::Square, [16, 32], false, Addend::Nothing),
        (Form::Down, [8, 48], true, Addend::Nothing),
        (Form::Up, [20, 48], true, Addend::Output),
    ];
    let signed = |len, seed| Vec::from_iter(random(len, seed).iter().map(|value| value - 0.5));
    for (form, [inputs, outputs], rectifies, addend) in kinds {
        for shape in [[1, 1], [5, 23], [4, 40]] {
            let layer = Layer { form, inputs, outputs, rectifies, addend, shape };
            let input = signed(4 * shape[0] * shape[1] * inputs, 1);
            let (parameters, before) =
                (signed(BLOCK + layer.parameters(), 2), signed(layer.output_len(), 3));
            let wanted = by_definition(&layer, &input, &parameters[BLOCK..], &before);
            for device in &devices()[1..] {
                let [input, parameters, mut out] =
                    [&input, &parameters, &before].map(|values| device.upload(values).unwrap());
                layer.run(
                    device,
                    out.all_mut(),
                    &[input.all(), parameters.part(BLOCK..parameters.len())],
                );
                let found = device.download(out.all()).unwrap().all().to_f64();
                assert_close(&found, &wanted, tolerance(device), &format!("{layer:?}"));
            }
        }
    }
}
