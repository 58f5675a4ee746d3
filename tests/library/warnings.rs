//! Warnings have a kind, and name the builder's methods.

use ndarray::{ArrayD, array};
use saddlepoint::{Job, Steps, WarningKind};

use crate::cases::noisy;
use crate::common::cpu;

#[test]
fn a_report_and_a_plan_have_each_warning_as_a_sentence_and_with_its_kind() {
    let (image, mut psf) = (noisy::<f32>(&[15, 17], 1), ArrayD::zeros(vec![7, 7]));
    psf.slice_mut(ndarray::s![..3, ..3]).assign(&array![[1., 2., 1.], [2., 4., 2.], [1., 2., 1.]]);
    let job = Job::deblur(image.view()).psf(psf.view()).alpha(0.01);
    let solver = cpu().iterations(2).steps(Steps::new().gamma(0.5));
    let report = solver.run(&job).unwrap().report;

    let kinds = Vec::from_iter(report.diagnostics.iter().map(|warning| warning.kind));
    assert_eq!(kinds, [WarningKind::PsfOffCentre, WarningKind::UnreadSetting]);
    assert!(report.warnings[0].ends_with("mend it with --mend-psf (mend_psf)."));
    assert!(report.warnings[1].contains("--acceleration (gamma, acceleration)"));
    assert!(report.diagnostics[0].message.ends_with("mend it with `mend_psf`."));
    assert!(report.diagnostics[1].message.contains("does not read `gamma` here"));
    let plan = solver.plan(&job).unwrap();
    assert_eq!(
        (&plan.warnings[..], &plan.diagnostics[..]),
        (&report.warnings[..1], &report.diagnostics[..1])
    );
}
