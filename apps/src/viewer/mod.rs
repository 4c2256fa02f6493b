//! The window. This file runs the event loop, `session` draws the frames, `controls` turns mouse and
//! keys into `navigation`, and `overlay` draws the `panel` of settings and costs.

mod controls;
mod loading;
mod navigation;
mod overlay;
mod panel;
mod session;

use std::panic;
use std::time::Duration;

use anyhow::{Result, anyhow};
use lodvk_renderer::standalone::Device;
pub use panel::SMOOTH_SAMPLES;
use session::{Next, Session};
use winit::application::ApplicationHandler;
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

use crate::cli;
use crate::output::StatsFile;
use crate::output::capture::Capture;
use crate::player::ScenePlayer;

/// How often a hidden window is looked at, since not every system says when it is back.
const HIDDEN_POLL: Duration = Duration::from_millis(100);

/// What a window is opened with.
pub struct Stage {
    pub device: Device,
    pub player: ScenePlayer,
    pub capture: Option<Capture>,
}

/// What makes the stage. It gets the window while that is still hidden, to choose a device that can draw to it.
pub type Staging<'a> = Box<dyn FnOnce(&Window) -> Result<Stage> + 'a>;

/// Connects to the display.
pub fn connect() -> Result<EventLoop<()>> {
    // winit panics, with the library's name, where a keyboard library is missing.
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(EventLoop::new);
    panic::set_hook(hook);
    let cause = match outcome {
        Ok(Ok(event_loop)) => return Ok(event_loop),
        Ok(Err(error)) => error.to_string(),
        Err(panic) => match panic.downcast::<String>() {
            Ok(message) => *message,
            Err(panic) => panic.downcast_ref::<&str>().unwrap_or(&"the window library failed").to_string(),
        },
    };
    // winit's errors start with a place in its own source.
    let cause = cause.strip_prefix("os error at ").and_then(|rest| rest.split_once(": ")).map_or(&*cause, |it| it.1);
    Err(anyhow!("no display could be opened ({}); `lodvk render` draws without one", cause.trim_end_matches('.')))
}

/// Shows the scene until the window closes.
pub fn show(
    event_loop: EventLoop<()>,
    stage: Staging,
    arguments: &cli::View,
    stats: Option<&mut StatsFile>,
) -> Result<()> {
    let mut viewer = Viewer { arguments, unopened: Some(stage), session: None, stats, outcome: Ok(()) };
    let looped = event_loop.run_app(&mut viewer);
    viewer.outcome?;
    looped.map_err(|_| anyhow!("the connection to the display was lost"))
}

struct Viewer<'a, 'b> {
    arguments: &'a cli::View,
    /// A window can be made only once the loop runs.
    unopened: Option<Staging<'b>>,
    session: Option<Session>,
    stats: Option<&'a mut StatsFile>,
    outcome: Result<()>,
}

impl Viewer<'_, '_> {
    fn follow(&mut self, event_loop: &ActiveEventLoop, next: Result<Next>) {
        match next {
            Ok(Next::Continue) => {}
            Ok(Next::Rest) => event_loop.set_control_flow(ControlFlow::wait_duration(HIDDEN_POLL)),
            Ok(Next::Close) | Err(_) => {
                self.outcome = next.map(drop);
                // Events that are already queued must draw no more frames.
                self.session = None;
                event_loop.exit();
            }
        }
    }
}

impl ApplicationHandler for Viewer<'_, '_> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if let Some(stage) = self.unopened.take() {
            let opened = Session::open(event_loop, stage, self.arguments);
            let next = opened.map(|session| self.session = Some(session)).map(|()| Next::Continue);
            self.follow(event_loop, next);
        }
    }

    fn new_events(&mut self, event_loop: &ActiveEventLoop, cause: StartCause) {
        if let (StartCause::ResumeTimeReached { .. }, Some(session)) = (cause, &self.session) {
            event_loop.set_control_flow(ControlFlow::Wait);
            session.request_frame();
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(session) = &mut self.session else { return };
        let next = match event {
            WindowEvent::RedrawRequested => session.draw(self.stats.as_deref_mut()),
            WindowEvent::CloseRequested | WindowEvent::Destroyed => Ok(Next::Close),
            _ => Ok(session.handle(&event)),
        };
        self.follow(event_loop, next);
    }

    /// The surface must go while the display's connection stands.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        self.session = None;
    }
}
