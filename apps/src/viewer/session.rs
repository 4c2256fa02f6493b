//! An open window, and its frames.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lodvk_core::FramePlan;
use lodvk_renderer::Look;
use lodvk_renderer::standalone::{Device, Swapchain};
use winit::dpi::LogicalSize;
use winit::event::{ElementState, KeyEvent, WindowEvent};
use winit::event_loop::ActiveEventLoop;
use winit::keyboard::KeyCode;
use winit::window::Window;

use super::Stage;
use super::controls::Controls;
use super::dropped::Dropped;
use super::navigation::Navigation;
use super::overlay::Overlay;
use super::panel::Panel;
use crate::cli;
use crate::output::capture::Capture;
use crate::output::{self, FrameStats, StatsFile};
use crate::player::{ScenePlayer, time_of};

/// After a longer stall the camera goes on from where it was, and does not leap.
const LONGEST_STEP: Duration = Duration::from_millis(500);
/// Frame 0 uploads the models, and its GPU time is known only once the frames in flight have come round.
const LOADING_FRAMES: u32 = 3;

fn title_of(shown: impl std::fmt::Display) -> String {
    format!("{shown} - lodvk")
}

/// What the event loop should do.
pub enum Next {
    Continue,
    /// There is nothing to draw to: ask for a frame again after a while.
    Rest,
    Close,
}

pub struct Session {
    player: ScenePlayer,
    look: Look,
    controls: Controls,
    panel: Panel,
    /// Frames drawn so far, and the number after which the window closes.
    frame: u32,
    frames: Option<u32>,
    last_frame: Option<Instant>,
    is_occluded: bool,
    capture: Option<Capture>,
    dropped: Option<Dropped>,
    /// Of the window, for the scene that is shown.
    title: String,
    overlay: Overlay,
    swapchain: Swapchain,
    device: Device,
    window: Arc<Window>,
}

impl Session {
    pub fn open(event_loop: &ActiveEventLoop, stage: Stage, arguments: &cli::View) -> Result<Self> {
        let Stage { device, player, capture } = stage;
        let title = title_of(&arguments.input);
        let attributes = Window::default_attributes()
            .with_title(&title)
            .with_inner_size(LogicalSize::<u32>::from(arguments.drawing.target.size));
        let window = Arc::new(event_loop.create_window(attributes).context("the window could not be opened")?);
        let mut swapchain = Swapchain::new(&device, window.clone())?;
        player
            .preload(swapchain.budget(), |model| swapchain.load(model))
            .with_context(|| arguments.input.to_string())?;
        window.request_redraw();
        let look = player.look(arguments.drawing.look());
        Ok(Self {
            player,
            controls: Controls::new(look.view),
            look,
            panel: Panel::new(&device.info().name),
            frame: 0,
            frames: arguments.frames,
            last_frame: None,
            is_occluded: false,
            capture,
            dropped: None,
            title,
            overlay: Overlay::new(&device, &window, swapchain.format()).context("the panel could not be set up")?,
            swapchain,
            device,
            window,
        })
    }

    pub fn request_frame(&self) {
        self.window.request_redraw();
    }

    pub fn handle(&mut self, event: &WindowEvent) -> Next {
        let is_for_panel = self.overlay.takes(&self.window, event);
        match event {
            WindowEvent::Occluded(is_occluded) => self.is_occluded = *is_occluded,
            WindowEvent::DroppedFile(path) => {
                self.window.set_title(&title_of(format_args!("loading {}", path.display())));
                self.dropped = Some(Dropped::load(path.clone()));
            }
            WindowEvent::KeyboardInput {
                event: KeyEvent { physical_key, state: ElementState::Pressed, .. }, ..
            } if *physical_key == KeyCode::Escape && !is_for_panel => {
                return Next::Close;
            }
            _ => self.controls.handle(event, is_for_panel, &self.player, self.window.inner_size().height),
        }
        Next::Continue
    }

    /// Draws a frame, and captures it if the key asked for that, or it is the last of a run with `--capture`.
    pub fn draw(&mut self, stats_file: Option<&mut StatsFile>) -> Result<Next> {
        let is_last = self.capture.is_some() && self.frames == Some(self.frame + 1);
        if !std::mem::take(&mut self.controls.wants_capture) && !is_last {
            return self.draw_frame(stats_file);
        }
        let mut capture = match self.capture.take().map_or_else(|| Capture::new(None), Ok) {
            Ok(capture) => capture,
            Err(error) => {
                tracing::warn!("{error}");
                return self.draw_frame(stats_file);
            }
        };
        let (next, file) = capture.of(|| self.draw_frame(stats_file))?;
        self.capture = Some(capture);
        output::commit(None, file)?;
        Ok(next)
    }

    fn draw_frame(&mut self, stats_file: Option<&mut StatsFile>) -> Result<Next> {
        let size_px: [u32; 2] = self.window.inner_size().into();
        // A run of counted frames goes on behind other windows, so that it ends.
        let is_covered = self.is_occluded && self.frames.is_none();
        if size_px.contains(&0) || is_covered || self.window.is_minimized() == Some(true) {
            self.last_frame = None;
            return Ok(Next::Rest);
        }
        self.show_dropped();
        let begun = Instant::now();
        let mut settings = self.player.manager.settings().clone();
        self.overlay.lay_out(&self.window, |context| {
            self.panel.show(context, &self.player, &mut settings, &mut self.controls);
        })?;
        self.player.manager.set_settings(settings)?;
        self.look.view = self.controls.view;
        self.player.animate(self.controls.navigation.time_s())?;

        let start = Instant::now();
        let beside = self.controls.beside(self.player.manager.settings().transition);
        let mut plan = self.plan(if beside.is_some() { [size_px[0].div_ceil(2), size_px[1]] } else { size_px });
        let second = beside.map(|method| self.player.manager.plan_again(&plan.camera, method));
        let cpu_time = begun.elapsed();
        let mut painted = Ok(());
        let serial = plan.serial;
        let counts = self.swapchain.budget().fit(&mut self.player.manager, &mut plan, |plan| {
            // A thriftier plan stands for both halves.
            let second = second.as_ref().map(|second| if plan.serial == serial { second } else { plan });
            self.swapchain.draw_side_by_side(
                size_px,
                &Vec::from_iter([plan].into_iter().chain(second)),
                &self.look,
                |target| {
                    painted = self.overlay.record(target);
                    self.window.pre_present_notify();
                },
            )
        })?;
        painted?;
        let Some(counts) = counts else {
            self.player.manager.forget_history();
            return Ok(Next::Rest);
        };
        if stats_file.is_some() {
            self.device.wait_idle()?;
        }
        let (wall_time, gpu) = (start.elapsed(), self.swapchain.stats());
        self.device.findings().check()?;

        let stats = FrameStats::new(self.frame, wall_time, &plan.stats, &counts, &gpu);
        stats_file.map_or(Ok(()), |file| file.add(&stats))?;
        let now = Instant::now();
        let interval = now - self.last_frame.replace(now).unwrap_or(start);
        self.report_cost(cpu_time, gpu.gpu_ms, interval);
        self.panel.record(interval, stats, plan.stats, gpu);
        self.player.manager.recycle(plan);
        let step_s = if self.frames.is_some() { time_of(1) } else { interval.min(LONGEST_STEP).as_secs_f64() };
        self.player.manager.set_time_step(Duration::from_secs_f64(self.controls.slowed(step_s)));
        self.controls.advance(&self.player, step_s);
        self.frame += 1;
        self.request_frame();
        Ok(if Some(self.frame) == self.frames { Next::Close } else { Next::Continue })
    }

    /// Changes to the scene of a dropped file once it is ready. A bad file leaves the old one, and so does one that
    /// does not fit the budget beside it.
    fn show_dropped(&mut self) {
        let Some(dropped) = &self.dropped else { return };
        let load = |player: ScenePlayer| {
            let loaded = player.preload(self.swapchain.budget(), |model| self.swapchain.load(model));
            loaded.map(|()| player).with_context(|| dropped.input.to_string())
        };
        match dropped.player(&self.player).map(|player| player.and_then(load)) {
            None => return,
            Some(Ok(player)) => {
                (self.look, self.title) = (player.look(self.look.clone()), title_of(&dropped.input));
                (self.player, self.controls.navigation, self.controls.frozen_at) =
                    (player, Navigation::default(), None);
            }
            Some(Err(error)) => tracing::error!("{error:#}"),
        }
        self.dropped = None;
        self.window.set_title(&self.title);
    }

    /// The time between frames includes the wait for the display, which no coarser level shortens. So it stands
    /// in for the frame's cost only on a queue without timestamps.
    fn report_cost(&mut self, cpu_time: Duration, gpu_ms: f64, interval: Duration) {
        if self.frame >= LOADING_FRAMES {
            let gpu_time = Duration::try_from_secs_f64(gpu_ms / 1e3).ok().filter(|time| !time.is_zero());
            self.player.manager.report_frame_time(gpu_time.map_or(interval, |gpu_time| cpu_time + gpu_time));
        }
    }

    /// Frozen levels are chosen for the camera at which they froze, and seen from the present one.
    fn plan(&mut self, size_px: [u32; 2]) -> FramePlan {
        let navigation = &mut self.controls.navigation;
        if navigation.take_jump() {
            self.player.manager.settle();
        }
        let present = (navigation.lens(&self.player), navigation.pose(&self.player));
        let [chooser, camera] = [self.controls.frozen_at.unwrap_or(present), present]
            .map(|(lens, pose)| self.player.camera(lens, pose, size_px));
        let mut plan = self.player.manager.plan(&chooser);
        plan.camera = camera;
        plan
    }
}
