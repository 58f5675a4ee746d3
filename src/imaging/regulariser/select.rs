//! The regulariser of each model.

use super::huber::Huber;
use super::interface::Regulariser;
use super::tgv::Tgv;
use super::tv::{AnisotropicTv, Tv};
use crate::base::choices::Model;

pub(crate) fn of(model: Model) -> &'static dyn Regulariser {
    match model {
        Model::Tv => &Tv,
        Model::TvAniso => &AnisotropicTv,
        Model::Huber => &Huber,
        Model::Tgv => &Tgv,
    }
}
