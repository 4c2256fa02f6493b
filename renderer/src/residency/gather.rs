//! Lays ranges of the strip pool end to end in the shared index pool, with a compute shader.
//!
//! A cut has tens of thousands of ranges of about 20 indices, too many for copy regions. A storage
//! buffer's range is limited, so the source and the destination are seen through windows, with one
//! dispatch for each pair of windows that has work.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use lodvk_shaders::{GATHER_COMP, GATHER_GROUP_SIZE};

use crate::Result;
use crate::gpu::{
    Access, BufferSlice, Commands, DescriptorSet, Gpu, Owned, PipelineLayout, Pool, PoolRange, SetPool, Timeline,
};

/// 128 MiB, the storage buffer range that every device has.
const WINDOW_INDICES: u32 = 1 << 25;
/// Every device dispatches 65,535 groups, and this many runs also fit a window.
const RUNS_A_DISPATCH: usize = 65_535 * GATHER_GROUP_SIZE as usize;
/// A longer range is split, so that no invocation keeps its whole group waiting.
const LONGEST_RUN: u32 = 32;

/// The struct `Run` of `gather.comp`. Places are counted in indices from the start of their windows.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Run {
    pub source: u32,
    pub destination: u32,
    pub count: u32,
}

struct Dispatch {
    set: DescriptorSet,
    groups: u32,
    _runs: PoolRange,
}

/// The dispatches that fill one range.
#[derive(Default)]
pub struct Gathering(Vec<Dispatch>);

pub struct GatherPass {
    queued: Vec<Dispatch>,
    window_indices: u32,
    pipeline: Owned<vk::Pipeline>,
    layout: PipelineLayout,
    sets: Arc<SetPool>,
}

impl GatherPass {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let sets = SetPool::new(gpu, "gather", vk::DescriptorType::STORAGE_BUFFER, 3, vk::ShaderStageFlags::COMPUTE)?;
        let layout = PipelineLayout::new(gpu, "gather", &[&sets], 0)?;
        // SAFETY: the shader uses the three storage buffers of the layout, and nothing else.
        let pipeline = unsafe { layout.compute("gather", GATHER_COMP, 0) }?;
        Ok(Self { queued: Vec::new(), window_indices: WINDOW_INDICES, pipeline, layout, sets })
    }

    /// What fills `destination` with these ranges of `source`, counted in indices.
    ///
    /// # Safety
    /// The ranges must lie inside `source` and add up to `destination`. Both must allow storage, and live
    /// until the frame that it is queued for has finished.
    pub unsafe fn prepare(
        &self,
        staging: &mut Pool,
        source: &PoolRange,
        ranges: &[Range<u32>],
        destination: &PoolRange,
    ) -> Result<Gathering> {
        let window_bytes = u64::from(self.window_indices) * size_of::<u32>() as u64;
        let window = |slice: BufferSlice, at: u32| slice.window(u64::from(at) * window_bytes, window_bytes);
        let mut dispatches = Vec::new();
        for ([from, to], runs) in runs_by_windows(ranges, self.window_indices) {
            for runs in runs.chunks(RUNS_A_DISPATCH) {
                let staged = staging.allocate_with(bytemuck::cast_slice(runs))?;
                let slices = [staged.slice(), window(source.slice(), from), window(destination.slice(), to)];
                // SAFETY: pool ranges and windows are aligned for storage, and no slice is empty or past a window.
                let set = unsafe { self.sets.of_buffers(&slices) }?;
                dispatches.push(Dispatch {
                    set,
                    groups: (runs.len() as u32).div_ceil(GATHER_GROUP_SIZE),
                    _runs: staged,
                });
            }
        }
        Ok(Gathering(dispatches))
    }

    /// Has the next recorded frame do it.
    pub fn queue(&mut self, gathering: Gathering) {
        self.queued.extend(gathering.0);
    }

    /// Records what is queued, and makes it visible to index input.
    ///
    /// # Safety
    /// No rendering may be under way, and the sources must be visible to compute shaders.
    pub unsafe fn record(&mut self, commands: &Commands, timeline: &mut Timeline) {
        if self.queued.is_empty() {
            return;
        }
        let (device, raw, compute) = (commands.device(), commands.raw(), vk::PipelineBindPoint::COMPUTE);
        // SAFETY: `prepare` was promised live buffers, and the sets and the runs are retired below.
        unsafe {
            device.cmd_bind_pipeline(raw, compute, self.pipeline.raw());
            for Dispatch { set, groups, .. } in &self.queued {
                device.cmd_bind_descriptor_sets(raw, compute, self.layout.raw(), 0, &[set.raw()], &[]);
                device.cmd_dispatch(raw, *groups, 1, 1);
                // Dispatches that share a window write different indices of it, which validation cannot see.
                commands.barrier(Access::COMPUTE_WRITE, Access::COMPUTE_WRITE.and(Access::INDEX_READ));
            }
        }
        timeline.retire(std::mem::take(&mut self.queued));
    }
}

/// Splits the ranges into runs that cross no window's edge, by source and destination window.
fn runs_by_windows(ranges: &[Range<u32>], window: u32) -> BTreeMap<[u32; 2], Vec<Run>> {
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    let mut to = 0;
    for range in ranges {
        let mut from = range.start;
        while from < range.end {
            let (source, destination) = (from % window, to % window);
            let count = (range.end - from).min(window - source.max(destination)).min(LONGEST_RUN);
            runs.entry([from / window, to / window]).or_default().push(Run { source, destination, count });
            from += count;
            to += count;
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use gpu_allocator::MemoryLocation;

    use super::*;
    use crate::MemoryCategory;
    use crate::gpu::{Buffer, BufferDesc, Transfer, Uploads};
    use crate::standalone::frame_loop::FrameLoop;
    use crate::standalone::{Device, DeviceOptions};

    fn gather(device: &Device, window_indices: u32, strips: &[u32], ranges: &[Range<u32>]) -> Result<Vec<u32>> {
        use vk::BufferUsageFlags as Usage;
        let mut frames = FrameLoop::new(device, 1)?;
        let gpu = &frames.gpu.clone();
        let usage = Usage::STORAGE_BUFFER | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let desc =
            BufferDesc { name: "test", category: MemoryCategory::Strips, usage, location: MemoryLocation::GpuToCpu };
        let (mut pool, mut uploads, mut timeline) =
            (Pool::new(gpu, desc), Uploads::new(gpu), Timeline::new(gpu, "test")?);
        let mut pass = GatherPass { window_indices, ..GatherPass::new(gpu)? };

        let mut transfer = Transfer::default();
        let source = uploads.stage(&mut transfer, &mut pool, strips)?;
        uploads.queue(transfer);
        let size = ranges.iter().map(|range| range.len() as u64 * 4).sum();
        let (destination, readback) = (pool.allocate(size)?, Buffer::new(gpu, &desc, size)?);
        let region = vk::BufferCopy { src_offset: destination.slice().offset, dst_offset: 0, size };
        let raw = frames.begin()?;
        // SAFETY: the ranges are inside the strips, and everything lives until the wait, which the read follows.
        unsafe {
            pass.queue(pass.prepare(&mut uploads.staging, &source, ranges, &destination)?);
            frames.submit(None, None, |gpu| {
                let commands = &Commands::new(gpu, raw);
                uploads.record(commands, &mut timeline);
                pass.record(commands, &mut timeline);
                commands.barrier(Access::COMPUTE_WRITE, Access::ANY);
                gpu.device.cmd_copy_buffer(raw, destination.slice().buffer, readback.slice().buffer, &[region]);
                commands.barrier(Access::TRANSFER_WRITE, Access::HOST_READ);
            })?;
            frames.wait()?;
            Ok(bytemuck::pod_collect_to_vec(readback.read()))
        }
    }

    #[test]
    fn ranges_end_up_end_to_end_through_windows_of_any_size() -> Result<()> {
        let mut random = fastrand::Rng::with_seed(1);
        let strips: Vec<_> = (0..5000).map(|_| random.u32(..)).collect();
        let starts: Vec<_> = (0..100).map(|_| random.u32(..4900)).collect();
        // Among them an empty one, and one that spans many windows and ends with the buffer.
        let ranges: Vec<_> =
            starts.into_iter().map(|at| at..at + random.u32(..100)).chain([7..7, 3000..5000]).collect();
        let expected: Vec<_> = ranges.iter().cloned().flatten().map(|at| strips[at as usize]).collect();

        let device = Device::new(&DeviceOptions { validate: true, ..Default::default() })?;
        let findings = device.findings();
        for window_indices in [256, WINDOW_INDICES] {
            assert!(gather(&device, window_indices, &strips, &ranges)? == expected, "windows of {window_indices}");
        }
        drop(device);
        findings.check()
    }
}
