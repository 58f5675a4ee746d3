"""The peer in PyTorch must solve our model, or its time would say nothing."""

from pathlib import Path

import numpy as np
import pytest

import saddlepoint

pytest.importorskip("torch")


@pytest.mark.parametrize("shape", [(19, 23), (15, 17, 3), (7, 9, 11)])
def test_pytorch_reaches_our_minimiser_eager_and_compiled(shape, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benches")
    import torch_tgv

    ramp = np.indices(shape).sum(axis=0) / sum(shape)
    noisy = (ramp + np.random.default_rng(1).normal(0, 0.1, shape)).astype(np.float32)
    axis = -1 if shape[-1] == 3 else None
    exact = saddlepoint.denoise(
        noisy, alpha=torch_tgv.TGV_ALPHA, channel_axis=axis, tol=1e-5, precision="f64"
    )
    for contender in torch_tgv.contenders():
        assert np.abs(contender.run(noisy, 20000)[0] - exact).max() < 5e-4, contender.name
