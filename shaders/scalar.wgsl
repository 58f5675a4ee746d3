// Proximal maps of functions of one number, shared by the plain and the fused kernels.

// Of ½(x − f)².
fn prox_square(v: f32, f: f32, tau: f32) -> f32 {
    return (v + tau * f) / (1.0 + tau);
}

// Of |x − f|.
fn prox_absolute(v: f32, f: f32, tau: f32) -> f32 {
    return clamp(f, v - tau, v + tau);
}

// Of x − f log x, in the form that does not cancel.
fn prox_poisson(v: f32, f: f32, tau: f32) -> f32 {
    let shifted = v - tau;
    let sum = abs(shifted) + sqrt(shifted * shifted + 4.0 * tau * f);
    return select(2.0 * tau * f / max(sum, TINY), 0.5 * sum, shifted >= 0.0);
}

fn poisson(x: f32, f: f32) -> f32 {
    return x - f * log(max(x, TINY));
}

// Huber's function of a length; α·length for λ = 0.
fn huber(length: f32, alpha: f32, lambda: f32) -> f32 {
    let slope = min(alpha, length / max(lambda, TINY));
    return slope * (length - 0.5 * lambda * slope);
}

// The factor that projects a vector of this squared length onto a ball.
fn ball_factor(squared: f32, radius: f32) -> f32 {
    return min(1.0, radius * inverseSqrt(max(squared, TINY)));
}
