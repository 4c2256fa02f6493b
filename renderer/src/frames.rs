//! What each frame in flight has to itself.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use crate::gpu::{Buffer, BufferDesc, BufferSlice, DescriptorSet, Gpu, IDLE_FRAMES, SetPool, Timer};
use crate::passes::SceneUniforms;
use crate::{MemoryCategory, PassTime, Result};

/// Room for about 340 instances, so that a small scene never grows its buffer.
const SMALLEST_INSTANCE_BYTES: u64 = 16 << 10;

const UNIFORMS: BufferDesc = BufferDesc {
    name: "scene uniforms",
    category: MemoryCategory::Frames,
    usage: vk::BufferUsageFlags::UNIFORM_BUFFER,
    location: MemoryLocation::CpuToGpu,
};
const INSTANCES: BufferDesc = BufferDesc { name: "instances", usage: vk::BufferUsageFlags::VERTEX_BUFFER, ..UNIFORMS };

pub struct Frame {
    /// The last frame that was recorded with it; 0 for none.
    pub number: u64,
    pub timer: Timer,
    pub scene_set: DescriptorSet,
    uniforms: Buffer,
    instances: Buffer,
}

impl Frame {
    pub fn instances(&self) -> BufferSlice {
        self.instances.slice()
    }
}

/// As many frames as the host has ever had in flight.
pub struct FrameRing {
    gpu: Arc<Gpu>,
    pub scene_sets: Arc<SetPool>,
    frames: Vec<Frame>,
    /// The size that instance buffers should have, and the last frame that needed a good share of it.
    instance_bytes: (u64, u64),
    /// The last finished frame whose timer has been read, and its times.
    timed: (u64, Vec<PassTime>),
}

impl FrameRing {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let stages = vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT;
        let scene_sets = SetPool::new(gpu, "scene", vk::DescriptorType::UNIFORM_BUFFER, 1, stages)?;
        Ok(Self { gpu: gpu.clone(), scene_sets, frames: Vec::new(), instance_bytes: (0, 0), timed: (0, Vec::new()) })
    }

    /// Resources that no frame in flight uses, filled for frame `number`.
    ///
    /// # Safety
    /// The GPU must have finished the frames up to `finished`.
    pub unsafe fn fill(
        &mut self,
        number: u64,
        finished: u64,
        uniforms: &SceneUniforms,
        instances: &[u8],
    ) -> Result<&mut Frame> {
        // SAFETY: the caller's promise is the same.
        self.timed = (finished, unsafe { self.pass_times(finished) });
        let instance_bytes = self.size_instances(number, instances.len() as u64);
        let free = self.frames.iter().enumerate().filter(|(_, frame)| frame.number <= finished);
        let at = match free.min_by_key(|(_, frame)| frame.number) {
            Some((oldest, _)) => oldest,
            None => {
                self.frames.push(self.new_frame(instance_bytes)?);
                self.frames.len() - 1
            }
        };
        let frame = &mut self.frames[at];
        if frame.instances().bytes != instance_bytes {
            frame.instances = Buffer::new(&self.gpu, &INSTANCES, instance_bytes)?;
        }
        // SAFETY: the last frame that used these buffers has finished.
        unsafe {
            frame.uniforms.write(0, bytemuck::bytes_of(uniforms));
            frame.instances.write(0, instances);
        }
        Ok(frame)
    }

    /// The times of the last finished frame.
    ///
    /// # Safety
    /// The GPU must have finished the frames up to `finished`.
    pub unsafe fn pass_times(&self, finished: u64) -> Vec<PassTime> {
        match self.frames.iter().find(|frame| frame.number == finished && finished > self.timed.0) {
            // SAFETY: the caller vouches that this frame has finished.
            Some(frame) => unsafe { frame.timer.read() },
            None => self.timed.1.clone(),
        }
    }

    /// Grows at once, by doubling, and shrinks once three quarters have been idle for a while.
    fn size_instances(&mut self, number: u64, needed_bytes: u64) -> u64 {
        let wanted = needed_bytes.max(SMALLEST_INSTANCE_BYTES).next_power_of_two();
        let (bytes, last_needed) = self.instance_bytes;
        if wanted > bytes / 4 {
            self.instance_bytes = (wanted.max(bytes), number);
        } else if number - last_needed >= IDLE_FRAMES {
            self.instance_bytes = (wanted, number);
        }
        self.instance_bytes.0
    }

    fn new_frame(&self, instance_bytes: u64) -> Result<Frame> {
        let uniforms = Buffer::new(&self.gpu, &UNIFORMS, size_of::<SceneUniforms>() as u64)?;
        // SAFETY: the slice is all of a small uniform buffer, which the frame keeps beside its set.
        let scene_set = unsafe { self.scene_sets.of_buffers(&[uniforms.slice()]) }?;
        let instances = Buffer::new(&self.gpu, &INSTANCES, instance_bytes)?;
        Ok(Frame { number: 0, timer: Timer::new(&self.gpu)?, scene_set, uniforms, instances })
    }
}
