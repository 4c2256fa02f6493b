//! Named allocations, counted by category.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc};
use gpu_allocator::{AllocationSizes, MemoryLocation};

use super::Gpu;
use crate::{Error, HostDevice, MemoryCategory, MemoryReport, MemoryUse, Result};

/// The allocator's first block: the least that it allows, so that a small scene stays small.
const FIRST_BLOCK_BYTES: u64 = 4 << 20;
/// Blocks double up to this, so that a large scene stays far below a driver's 4,096 allocations.
const LARGEST_BLOCK_BYTES: u64 = 32 << 20;
/// From this size on, a resource has memory of its own, which goes back to the driver with it.
const DEDICATED_BYTES: u64 = FIRST_BLOCK_BYTES / 2;

/// The allocator, and the account of what it gave out.
pub(super) struct Ledger {
    allocator: Allocator,
    categories: [MemoryUse; MemoryCategory::ALL.len()],
    allocations: u64,
}

impl HostDevice<'_> {
    /// An allocator with the renderer's block sizes, for the viewer's panel. It is no part of the
    /// stable interface, which would otherwise change with each version of gpu-allocator.
    #[doc(hidden)]
    pub fn new_allocator(&self) -> Result<Allocator> {
        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: self.instance.clone(),
            device: self.device.clone(),
            physical_device: self.physical_device,
            debug_settings: Default::default(),
            buffer_device_address: false,
            allocation_sizes: AllocationSizes::new(FIRST_BLOCK_BYTES, FIRST_BLOCK_BYTES)
                .with_max_device_memblock_size(LARGEST_BLOCK_BYTES)
                .with_max_host_memblock_size(LARGEST_BLOCK_BYTES),
        });
        allocator.map_err(|error| Error::InvalidArgument(error.to_string()))
    }
}

impl Ledger {
    pub fn new(host: &HostDevice) -> Result<Self> {
        Ok(Self {
            allocator: host.new_allocator()?,
            categories: MemoryCategory::ALL.map(|category| MemoryUse { category, used_bytes: 0, reserved_bytes: 0 }),
            allocations: 0,
        })
    }

    pub fn account(&mut self, category: MemoryCategory) -> &mut MemoryUse {
        &mut self.categories[category as usize]
    }

    pub fn report(&self) -> MemoryReport {
        let categories = self.categories.to_vec();
        MemoryReport { reserved_bytes: self.allocator.capacity(), allocations: self.allocations, categories }
    }
}

pub(super) struct MemoryDesc<'a> {
    pub name: &'a str,
    pub category: MemoryCategory,
    pub location: MemoryLocation,
    pub requirements: vk::MemoryRequirements,
    /// How to give the resource memory of its own, should it be large.
    pub dedicated: AllocationScheme,
    /// Whether it counts as used from the start. A pool counts its ranges instead.
    pub used: bool,
}

/// The memory of one buffer or image.
pub(super) struct Memory {
    gpu: Arc<Gpu>,
    pub allocation: Allocation,
    category: MemoryCategory,
    used_bytes: u64,
}

impl Memory {
    pub fn new(gpu: &Arc<Gpu>, desc: &MemoryDesc) -> Result<Self> {
        let &MemoryDesc { name, category, location, requirements, dedicated, used } = desc;
        let bytes = requirements.size;
        let mut ledger = gpu.ledger();
        let allocation = ledger.allocator.allocate(&AllocationCreateDesc {
            name,
            requirements,
            location,
            linear: matches!(dedicated, AllocationScheme::DedicatedBuffer(_)),
            allocation_scheme: if bytes >= DEDICATED_BYTES { dedicated } else { AllocationScheme::GpuAllocatorManaged },
        });
        let allocation =
            allocation.map_err(|error| Error::Allocation { name: name.into(), bytes, cause: error.to_string() })?;
        let used_bytes = if used { allocation.size() } else { 0 };
        ledger.allocations += 1;
        ledger.account(category).reserved_bytes += allocation.size();
        ledger.account(category).used_bytes += used_bytes;
        Ok(Self { gpu: gpu.clone(), allocation, category, used_bytes })
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let mut ledger = self.gpu.ledger();
        ledger.account(self.category).reserved_bytes -= self.allocation.size();
        ledger.account(self.category).used_bytes -= self.used_bytes;
        if let Err(error) = ledger.allocator.free(std::mem::take(&mut self.allocation)) {
            tracing::error!("GPU memory could not be freed: {error}");
        }
    }
}
