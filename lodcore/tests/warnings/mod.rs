//! Collects what a test's own thread logs.

use std::cell::RefCell;
use std::fmt::Debug;
use std::sync::Once;

use tracing::field::Field;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Does some work, and also returns the warnings that it logged, a line each.
pub fn with_warnings<T>(work: impl FnOnce() -> T) -> (T, String) {
    thread_local!(static WARNINGS: RefCell<String> = RefCell::default());
    struct Listener;
    impl<S: tracing::Subscriber> Layer<S> for Listener {
        fn on_event(&self, event: &tracing::Event, _: Context<S>) {
            if *event.metadata().level() == tracing::Level::WARN {
                event.record(&mut |_: &Field, value: &dyn Debug| {
                    WARNINGS.with_borrow_mut(|it| *it += &format!("{value:?}\n"))
                });
            }
        }
    }
    static LISTENING: Once = Once::new();
    LISTENING
        .call_once(|| tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Listener)).unwrap());
    WARNINGS.take();
    (work(), WARNINGS.take())
}
