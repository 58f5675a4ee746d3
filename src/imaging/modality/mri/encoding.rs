//! The Fourier transform as a modality, after the coils' sensitivities if there are any.

use super::{kspace, weight};
use crate::base::fault::Result;
use crate::base::fitted::fitted;
use crate::base::grid::{Shape, volume};
use crate::base::real::with_precision;
use crate::device::{Device, Placement, Program, Vector};
use crate::imaging::data::samples::split_missing;
use crate::imaging::modality::interface::{
    Diagonal, Modality, Properties, Spectral, StepFactors, StepHints, size_class, transform_memory,
};
use crate::imaging::noise::survey::{Source, Survey};
use crate::kernel::{butterflies, coils};
use crate::operator::Operator;
use crate::operator::coils::Coils;
use crate::operator::fourier::fourier;

fitted! {
    /// The [`StepFactors`] of these names.
    struct MriSteps {
        tau = 1.8,
        rate = 1.8,
        perp = 0.55,
        second = 1.8,
    }
}

#[derive(Debug)]
pub(super) struct Encoding {
    pub coils: Option<Coils>,
}

impl Encoding {
    fn count(&self) -> usize {
        self.coils.as_ref().map_or(1, |coils| coils.count)
    }

    fn gain(&self) -> f64 {
        self.coils.as_ref().map_or(1.0, |coils| coils.gain)
    }
}

impl Modality for Encoding {
    fn properties(&self) -> Properties {
        let diagonal = if self.coils.is_some() { Diagonal::Never } else { Diagonal::Always };
        Properties { is_complex: true, diagonal, ..Properties::default() }
    }

    fn name(&self) -> String {
        let from = |_: &Coils| format!("MRI from {}+ coils", size_class(self.count()));
        self.coils.as_ref().map_or("MRI".to_owned(), from)
    }

    fn operator(&self, device: &Device, shape: Shape, _: usize) -> Result<Operator> {
        match &self.coils {
            Some(coils) => coils.operator(device, shape),
            None => fourier(device, shape, 1, true),
        }
    }

    fn norm(&self, _: &Device) -> Result<f64> {
        Ok(self.gain())
    }

    fn data_len(&self, shape: Shape, _: usize) -> usize {
        2 * self.count() * volume(shape)
    }

    fn reorder(&self, centred: Vector, shape: Shape) -> Result<Vector> {
        let mut plain = Vector::host(centred.precision(), centred.len())?;
        with_precision!(centred.precision(), T => {
            kspace::uncentre::<T>(centred.values(), shape, plain.values_mut());
        });
        Ok(plain)
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        Ok(weight::survey(source))
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        weight::gaussian(survey, self.gain())
    }

    fn steps(&self) -> StepHints {
        let MriSteps { tau, rate, perp, second } = MriSteps::get();
        let factors = StepFactors { tau, rate, perp, second, ..StepFactors::NONE };
        StepHints { factors: Some(factors), ..StepHints::default() }
    }

    fn in_spectrum(
        &self,
        device: &Device,
        shape: Shape,
        data: Vec<f64>,
    ) -> Result<Option<Spectral>> {
        let (centres, weights) = split_missing(data);
        Ok(Some(Spectral { transform: fourier(device, shape, 1, true)?, centres, weights }))
    }

    fn work(&self) -> usize {
        Placement::COMPOSED_COST * self.count()
    }

    fn memory(&self, device: &Device, shape: Shape, channels: usize) -> usize {
        // The stacked data, the maps, and the weights that say what is measured.
        let of_coils = if self.coils.is_some() { 8 } else { 0 };
        (transform_memory(device) / 2 + of_coils) * self.data_len(shape, channels)
    }

    fn programs(&self) -> &'static [Program] {
        match self.coils {
            Some(_) => &[butterflies::PROGRAM, coils::PROGRAM],
            None => &[butterflies::PROGRAM],
        }
    }
}
