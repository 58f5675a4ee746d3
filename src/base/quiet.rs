//! Panics of other crates that cannot be forestalled: wgpu's when it waits for a lost device, and a
//! decoder's on a damaged file.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// `None` if `work` panics, which is then not printed. Every other panic goes to the hook that was
/// there before.
pub(crate) fn catch<R>(work: impl FnOnce() -> R) -> Option<R> {
    static HOOK: Once = Once::new();
    // The hook cannot be changed during a panic, and where a panic aborts, it should say why.
    if cfg!(panic = "unwind") && !std::thread::panicking() {
        HOOK.call_once(|| {
            let earlier = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !IS_CATCHING.get() {
                    earlier(info);
                }
            }));
        });
    }
    let was_catching = IS_CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(was_catching);
    result.ok()
}
