//! Runs egui, and draws it over the scene.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use egui::{ClippedPrimitive, TextureId, ViewportId};
use egui_ash_renderer::allocator::GpuAllocator;
use egui_ash_renderer::{DynamicRendering, Options, RenderMode, Renderer};
use lodvk_renderer::ash::vk;
use lodvk_renderer::standalone::{self, Device, Swapchain};
use winit::event::WindowEvent;
use winit::window::Window;

pub struct Overlay {
    input: egui_winit::State,
    primitives: Vec<ClippedPrimitive>,
    pixels_per_point: f32,
    /// Textures that the last layout used for the last time.
    expired: Vec<TextureId>,
    renderer: Renderer<GpuAllocator>,
    /// For texture uploads.
    command_pool: vk::CommandPool,
    device: Device,
}

impl Overlay {
    pub fn new(device: &Device, window: &Window, format: vk::Format) -> Result<Self> {
        let host = device.host();
        let allocator = host.new_allocator()?;
        let mode = RenderMode::DynamicRendering(DynamicRendering {
            color_attachment_format: format,
            depth_attachment_format: None,
            stencil_attachment_format: None,
        });
        let options = Options {
            in_flight_frames: Swapchain::FRAMES_IN_FLIGHT,
            srgb_framebuffer: matches!(format, vk::Format::B8G8R8A8_SRGB | vk::Format::R8G8B8A8_SRGB),
            ..Options::default()
        };
        let renderer =
            Renderer::with_gpu_allocator(Arc::new(Mutex::new(allocator)), host.device.clone(), mode, options)?;
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(host.queue_family);
        // SAFETY: the family is the device's, and `drop` destroys the pool while the device lives.
        let command_pool = unsafe { host.device.create_command_pool(&pool, None) }?;

        let context = egui::Context::default();
        context.set_theme(egui::Theme::Dark);
        let scale = window.scale_factor() as f32;
        Ok(Self {
            input: egui_winit::State::new(context, ViewportId::ROOT, window, Some(scale), None, None),
            primitives: Vec::new(),
            pixels_per_point: scale,
            expired: Vec::new(),
            renderer,
            command_pool,
            device: device.clone(),
        })
    }

    /// Passes an event on, and says whether it was meant for a widget.
    pub fn takes(&mut self, window: &Window, event: &WindowEvent) -> bool {
        self.input.on_window_event(window, event).consumed
    }

    /// Has `widgets` make what the next [`Self::record`] draws.
    pub fn lay_out(&mut self, window: &Window, mut widgets: impl FnMut(&egui::Context)) -> Result<()> {
        let context = self.input.egui_ctx().clone();
        let mut output = context.run_ui(self.input.take_egui_input(window), |ui| widgets(ui.ctx()));
        self.input.handle_platform_output(window, output.platform_output);
        self.pixels_per_point = output.pixels_per_point;
        self.primitives = context.tessellate(output.shapes, self.pixels_per_point);

        let changed = std::mem::take(&mut output.textures_delta.set);
        let expired = std::mem::replace(&mut self.expired, output.textures_delta.free.drain().collect());
        if !changed.is_empty() || !expired.is_empty() {
            // Frames in flight read the textures. These change only when a glyph is first shown.
            self.device.wait_idle()?;
        }
        expired.into_iter().try_for_each(|id| self.renderer.free_texture(id))?;
        for (id, deltas) in changed {
            for delta in deltas {
                self.device.with_queue(|queue| self.renderer.set_texture(queue, self.command_pool, id, &delta))?;
            }
        }
        Ok(())
    }

    pub fn record(&mut self, target: &standalone::Overlay) -> Result<()> {
        Ok(self.renderer.cmd_draw(target.command_buffer, target.extent, self.pixels_per_point, &self.primitives)?)
    }
}

impl Drop for Overlay {
    fn drop(&mut self) {
        // A lost device runs nothing any more.
        let _ = self.device.wait_idle();
        // SAFETY: the pool is this device's, and none of its command buffers is in flight.
        unsafe { self.device.host().device.destroy_command_pool(self.command_pool, None) }
    }
}
