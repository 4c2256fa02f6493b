//! What each frame in flight has to itself.

use std::sync::Arc;

use ash::vk;
use bytemuck::cast_slice;
use gpu_allocator::MemoryLocation;
use lodvk_core::FramePlan;

use crate::gpu::{Buffer, BufferDesc, BufferSlice, Gpu, IDLE_FRAMES, Timer};
use crate::passes::SceneUniforms;
use crate::{MemoryCategory, PassTime, Result};

/// This holds about 340 instances, so that a small scene never grows its buffer.
const SMALLEST_INSTANCE_BYTES: u64 = 16 << 10;

const UNIFORMS: BufferDesc = BufferDesc {
    name: "scene uniforms",
    category: MemoryCategory::Frames,
    usage: vk::BufferUsageFlags::UNIFORM_BUFFER,
    location: MemoryLocation::CpuToGpu,
};
const INSTANCES: BufferDesc = BufferDesc {
    name: "instances",
    usage: vk::BufferUsageFlags::from_raw(
        vk::BufferUsageFlags::VERTEX_BUFFER.as_raw() | vk::BufferUsageFlags::STORAGE_BUFFER.as_raw(),
    ),
    ..UNIFORMS
};
/// No device asks for more of a storage buffer's offset.
const ALIGNMENT: u64 = 256;

pub struct Frame {
    /// The last frame that was recorded with it; 0 for none.
    pub number: u64,
    pub timer: Timer,
    /// The plan's transforms, pose starts and poses. Where it has none of some, other bytes stand in.
    pub slices: [BufferSlice; 3],
    uniforms: Buffer,
    instances: Buffer,
}

impl Frame {
    pub fn uniforms(&self) -> BufferSlice {
        self.uniforms.slice()
    }
}

/// As many frames as the host has ever had in flight.
pub struct FrameRing {
    gpu: Arc<Gpu>,
    frames: Vec<Frame>,
    /// The size that instance buffers should have, and the last frame that needed a good share of it.
    instance_bytes: (u64, u64),
    /// The last finished frame whose timer has been read, and its times.
    timed: (u64, Vec<PassTime>),
}

impl FrameRing {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self { gpu: gpu.clone(), frames: Vec::new(), instance_bytes: (0, 0), timed: (0, Vec::new()) }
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
        plan: Option<&FramePlan>,
    ) -> Result<&mut Frame> {
        // SAFETY: the caller's promise is the same.
        self.timed = (finished, unsafe { self.pass_times(finished) });
        let arrays = plan.map(|it| [cast_slice(&it.transforms), cast_slice(&it.pose_starts), cast_slice(&it.poses)]);
        let (arrays, mut end): ([&[u8]; 3], u64) = (arrays.unwrap_or_default(), 0);
        let offsets = arrays.map(|array| {
            let offset = if array.is_empty() { 0 } else { end.next_multiple_of(ALIGNMENT) };
            end = end.max(offset + array.len() as u64);
            offset
        });
        let instance_bytes = self.size_instances(number, end);
        let free = self.frames.iter().enumerate().filter(|(_, frame)| frame.number <= finished);
        let at = match free.min_by_key(|(_, frame)| frame.number) {
            Some((oldest, _)) => oldest,
            None => {
                self.frames.push(self.new_frame(instance_bytes)?);
                self.frames.len() - 1
            }
        };
        let frame = &mut self.frames[at];
        if frame.instances.slice().bytes != instance_bytes {
            frame.instances = Buffer::new(&self.gpu, &INSTANCES, instance_bytes)?;
        }
        let window =
            |at: usize| frame.instances.slice().window(offsets[at], arrays[at].len().max(size_of::<[f32; 4]>()) as u64);
        frame.slices = [0, 1, 2].map(window);
        // SAFETY: the last frame that used these buffers has finished.
        unsafe {
            frame.uniforms.write(0, bytemuck::bytes_of(uniforms));
            offsets.into_iter().zip(arrays).for_each(|(offset, array)| frame.instances.write(offset, array));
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
        let instances = Buffer::new(&self.gpu, &INSTANCES, instance_bytes)?;
        Ok(Frame { number: 0, timer: Timer::new(&self.gpu)?, slices: Default::default(), uniforms, instances })
    }
}
