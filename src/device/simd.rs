//! The CPU's instruction set, chosen at run time.

use std::sync::LazyLock;

use fearless_simd::Level;
use fearless_simd::prelude::*;

use crate::base::real::Scalar;

/// The widest instruction set of this CPU, unless `SADDLEPOINT_SIMD` names a narrower one.
pub(crate) static LEVEL: LazyLock<Level> = LazyLock::new(|| {
    let widest = Level::new();
    #[cfg(target_arch = "x86_64")]
    match std::env::var("SADDLEPOINT_SIMD").as_deref() {
        Ok("avx2") => return widest.as_avx2().map_or(widest, Level::Avx2),
        Ok("sse2") => return widest.as_sse2().map_or(widest, Level::Sse2),
        _ => {}
    }
    widest
});

/// Compiles `$body` once per instruction set, with `$simd` as its token, and runs the right one.
/// Whatever it calls must be `#[inline(always)]` to share in that.
///
/// Unlike `fearless_simd::dispatch!` it leaves out SSE4.2, which would add a third to the build.
#[cfg(target_arch = "x86_64")]
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {{
        use fearless_simd::Simd as _;
        let level = *$crate::device::simd::LEVEL;
        if let Some($simd) = level.as_avx512() {
            $simd.vectorize(
                #[inline(always)]
                || $body,
            )
        } else if let Some($simd) = level.as_avx2() {
            $simd.vectorize(
                #[inline(always)]
                || $body,
            )
        } else {
            let $simd = level.as_sse2().expect("every x86-64 has SSE2");
            $simd.vectorize(
                #[inline(always)]
                || $body,
            )
        }
    }};
}
#[cfg(not(target_arch = "x86_64"))]
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {
        fearless_simd::dispatch!(*$crate::device::simd::LEVEL, $simd => $body)
    };
}
pub(crate) use with_simd;

/// A SIMD register of `T`.
pub(crate) type Lanes<T, S> = <T as fearless_simd::SimdFloatElement>::Native<S>;

/// `1/√x` to about two units in the last place. Where there is an instruction that estimates it,
/// that and a step of Newton's method take a third of the time of a root and a division.
#[inline(always)]
pub(crate) fn inverse_root<T: Scalar, S: Simd>(simd: S, x: Lanes<T, S>) -> Lanes<T, S> {
    #[cfg(target_arch = "x86_64")]
    if const { size_of::<T>() == 4 } {
        use std::arch::x86_64::{_mm256_rsqrt_ps, _mm512_rsqrt14_ps};

        use bytemuck::cast_slice;
        use fearless_simd::{f32x8, f32x16};
        fearless_simd::kernel!(
            #[inline(always)]
            fn wide(simd: Avx512, x: &[f32]) -> [f32; 16] {
                f32x16::simd_from(simd, _mm512_rsqrt14_ps(f32x16::from_slice(simd, x).into()))
                    .into()
            }
        );
        fearless_simd::kernel!(
            #[inline(always)]
            fn narrow(simd: Avx2, x: &[f32]) -> [f32; 8] {
                f32x8::simd_from(simd, _mm256_rsqrt_ps(f32x8::from_slice(simd, x).into())).into()
            }
        );
        let values = cast_slice(x.as_slice());
        let estimate = match simd.level() {
            Level::Avx512(token) => {
                Lanes::<T, S>::from_slice(simd, cast_slice(&wide(token, values)))
            }
            Level::Avx2(token) => {
                Lanes::<T, S>::from_slice(simd, cast_slice(&narrow(token, values)))
            }
            _ => return x.sqrt().recip(),
        };
        let half = estimate * T::narrow(-0.5);
        return half.mul_add(
            (x * estimate).mul_sub(estimate, Lanes::<T, S>::splat(simd, T::one())),
            estimate,
        );
    }
    let _ = simd;
    x.sqrt().recip()
}

/// For each lane, the value among those of `low` and then `high` whose place is that lane of `places`,
/// a whole number. Without `high`, all places must be in `low`.
#[inline(always)]
pub(crate) fn pick<T: Scalar, S: Simd>(
    simd: S,
    low: Lanes<T, S>,
    high: Option<Lanes<T, S>>,
    places: Lanes<T, S>,
) -> Lanes<T, S> {
    // AVX2 shuffles bytes only within halves, so the general way takes it four times the instructions.
    #[cfg(target_arch = "x86_64")]
    if const { size_of::<T>() == 4 }
        && let Level::Avx2(token) = simd.level()
    {
        use std::arch::x86_64::{_mm256_cvttps_epi32, _mm256_permutevar8x32_ps};

        use bytemuck::cast_slice;
        use fearless_simd::f32x8;
        fearless_simd::kernel!(
            #[inline(always)]
            fn permute(simd: Avx2, values: &[f32], places: &[f32]) -> [f32; 8] {
                let places = _mm256_cvttps_epi32(f32x8::from_slice(simd, places).into());
                let values = f32x8::from_slice(simd, values).into();
                f32x8::simd_from(simd, _mm256_permutevar8x32_ps(values, places)).into()
            }
        );
        let at = cast_slice(places.as_slice());
        let of_low = permute(token, cast_slice(low.as_slice()), at);
        let of_low = Lanes::<T, S>::from_slice(simd, cast_slice(&of_low));
        let Some(high) = high else { return of_low };
        let of_high = permute(token, cast_slice(high.as_slice()), at);
        let is_low = places.simd_lt(Lanes::<T, S>::splat(simd, T::narrow(8.0)));
        return is_low.select(of_low, Lanes::<T, S>::from_slice(simd, cast_slice(&of_high)));
    }
    type Bytes<T, S> = <Lanes<T, S> as SimdBase<S>>::ByteVector;
    let bytes = size_of::<T>();
    // Adding this to a whole number leaves it in the lowest byte of its lane.
    let to_integer = Lanes::<T, S>::splat(simd, T::epsilon().recip());
    let lowest_bytes = Bytes::<T, S>::from_fn(simd, |i| (i % 16 / bytes * bytes) as u8);
    let offsets = places.mul_add(Lanes::<T, S>::splat(simd, T::narrow(bytes as f64)), to_integer);
    let indices = offsets.to_bytes().swizzle_dyn_within_blocks(lowest_bytes)
        + Bytes::<T, S>::from_fn(simd, |i| (i % bytes) as u8);
    low.concat_swizzle_dyn(high.unwrap_or(low), indices)
}

/// Asks for the memory that a sweep which runs backwards will reach soon after these `values`.
///
/// The hardware does not foresee such a sweep, which then waits for two thirds of its time.
#[inline(always)]
pub(crate) fn prefetch_before<T>(values: &[T]) {
    prefetch(values, -2048);
}

/// Asks for the memory that lies so many bytes from these `values`.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], distance: isize) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of_val(values)).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let address = values.as_ptr().cast::<i8>().wrapping_add(offset).wrapping_offset(distance);
        // SAFETY: a prefetch is a hint, which neither reads nor faults at any address.
        #[allow(unsafe_code, unused_unsafe)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(address);
        }
    }
    let _ = (values, distance);
}

/// How many values of `T` fill a SIMD register.
pub(crate) fn lanes<T: Scalar>() -> usize {
    fn of<T: Scalar, S: Simd>(_: S) -> usize {
        Lanes::<T, S>::LEN
    }
    with_simd!(simd => of::<T, _>(simd))
}

/// Such as "CPU, AVX2, 8 threads".
pub(crate) fn describe() -> String {
    let instructions = match lanes::<f32>() {
        16 => "AVX-512",
        8 => "AVX2",
        _ if cfg!(target_arch = "x86_64") => "SSE2",
        _ if cfg!(target_arch = "aarch64") => "NEON",
        _ => "portable",
    };
    let threads = rayon::current_num_threads();
    format!("CPU, {instructions}, {threads} thread{}", if threads == 1 { "" } else { "s" })
}

/// `out += factor · values`.
#[inline(always)]
pub(crate) fn add_scaled<T: Scalar>(out: &mut [T], factor: T, values: &[T]) {
    for (out, &value) in out.iter_mut().zip(values) {
        *out += factor * value;
    }
}
