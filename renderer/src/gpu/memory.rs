//! Named allocations, counted by category and held to a budget.

use std::sync::{Arc, Mutex, PoisonError};

use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc};
use gpu_allocator::{AllocationSizes, MemoryLocation};

use super::Gpu;
use crate::{Error, HostDevice, MemoryCategory, MemoryReport, MemoryUse, Result, Shortage};

/// The allocator's blocks: the least that it allows, so that a small scene stays small. A large one has its bulk in
/// the pools' pages, and so stays far below a driver's 4,096 allocations.
const BLOCK_BYTES: u64 = 4 << 20;
/// From this size on, a resource has memory of its own, which goes back to the driver with it.
const DEDICATED_BYTES: u64 = BLOCK_BYTES / 2;
/// Under a smaller budget every resource has, since a half-empty block would be too much of it.
const LEAST_BUDGET_FOR_BLOCKS: u64 = 32 * BLOCK_BYTES;
const MAPPABLE: vk::MemoryPropertyFlags = vk::MemoryPropertyFlags::from_raw(
    vk::MemoryPropertyFlags::HOST_VISIBLE.as_raw() | vk::MemoryPropertyFlags::HOST_COHERENT.as_raw(),
);

/// The most bytes to reserve. Clones are the same limit, and may outlive the device.
#[derive(Clone, Debug, Default)]
pub struct MemoryLimit(Arc<Mutex<Option<u64>>>);

impl MemoryLimit {
    pub fn bytes(&self) -> Option<u64> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_bytes(&self, bytes: Option<u64>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = bytes;
    }
}

/// The allocator, and the account of what it gave out.
pub struct AllocationTracker {
    allocator: Allocator,
    categories: [MemoryUse; MemoryCategory::ALL.len()],
    allocations: u64,
    pub budget: MemoryLimit,
    /// Whom to ask for the driver's budget, where the host has enabled that.
    driver: Option<(ash::Instance, vk::PhysicalDevice)>,
    driver_limit: Option<u64>,
    /// Whether the CPU can write device-local memory, as on an integrated GPU.
    is_unified: bool,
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
            allocation_sizes: AllocationSizes::new(BLOCK_BYTES, BLOCK_BYTES),
        });
        allocator.map_err(|error| Error::InvalidArgument(error.to_string()))
    }
}

impl AllocationTracker {
    /// # Safety
    /// `host` must be true to its documentation, and its instance must outlive the result.
    pub(super) unsafe fn new(host: &HostDevice) -> Result<Self> {
        // SAFETY: the caller vouches for the device.
        let memory = unsafe { host.instance.get_physical_device_memory_properties(host.physical_device) };
        let mut kinds = memory.memory_types_as_slice().iter().map(|kind| kind.property_flags);
        let local = kinds.find(|flags| flags.contains(vk::MemoryPropertyFlags::DEVICE_LOCAL));
        let mut tracker = Self {
            allocator: host.new_allocator()?,
            categories: MemoryCategory::ALL.map(|category| MemoryUse { category, used_bytes: 0, reserved_bytes: 0 }),
            allocations: 0,
            budget: MemoryLimit::default(),
            driver: host.memory_budget_extension.then(|| (host.instance.clone(), host.physical_device)),
            driver_limit: None,
            is_unified: local.is_some_and(|flags| flags.contains(MAPPABLE)),
        };
        tracker.budget.set_bytes(host.memory_budget_bytes);
        tracker.ask_driver();
        Ok(tracker)
    }

    /// Learns what the driver now allows: what is reserved, and what is free of the largest device-local heap.
    pub fn ask_driver(&mut self) {
        let Some((instance, device)) = &self.driver else { return };
        let mut budgets = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut properties = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budgets);
        // SAFETY: the host has enabled the extension, and its instance outlives the tracker.
        unsafe { instance.get_physical_device_memory_properties2(*device, &mut properties) };
        let heaps = properties.memory_properties.memory_heaps_as_slice().iter().enumerate();
        let local = heaps.filter(|heap| heap.1.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL));
        self.driver_limit = local.max_by_key(|heap| heap.1.size).map(|heap| heap.0).map(|heap| {
            self.allocator.capacity().saturating_add(budgets.heap_budget[heap]).saturating_sub(budgets.heap_usage[heap])
        });
    }

    pub fn limit(&self) -> Option<u64> {
        self.budget.bytes().into_iter().chain(self.driver_limit).min()
    }

    pub fn is_over(&self) -> bool {
        self.limit().is_some_and(|limit| self.allocator.capacity() > limit)
    }

    /// Whether buffers are written in place, to spare the budget their staging.
    pub fn writes_in_place(&self) -> bool {
        self.is_unified && self.limit().is_some()
    }

    /// What the limit would leave without these categories, and without `other_bytes`.
    pub fn left_without(&self, categories: &[MemoryCategory], other_bytes: u64) -> Option<u64> {
        let freed: u64 = categories.iter().map(|&category| self.categories[category as usize].reserved_bytes).sum();
        Some((self.limit()?.saturating_add(freed + other_bytes)).saturating_sub(self.allocator.capacity()))
    }

    pub(super) fn account(&mut self, category: MemoryCategory) -> &mut MemoryUse {
        &mut self.categories[category as usize]
    }

    pub fn report(&self) -> MemoryReport {
        let (categories, allocations, budget_bytes) = (self.categories.to_vec(), self.allocations, self.limit());
        MemoryReport { reserved_bytes: self.allocator.capacity(), budget_bytes, allocations, categories }
    }

    /// Whether a resource shares a block. The allocator may open one for it, so that must fit the budget.
    fn shares(&self, name: &str, bytes: u64) -> Result<bool> {
        let budget_bytes = self.limit().unwrap_or(u64::MAX);
        let left_bytes = budget_bytes.saturating_sub(self.allocator.capacity());
        if bytes > left_bytes {
            return Err(Error::OverBudget(Shortage { name: name.into(), bytes, left_bytes, budget_bytes }));
        }
        Ok(bytes < DEDICATED_BYTES && budget_bytes >= LEAST_BUDGET_FOR_BLOCKS && left_bytes >= BLOCK_BYTES)
    }
}

pub(super) struct MemoryDesc<'a> {
    pub name: &'a str,
    pub category: MemoryCategory,
    pub location: MemoryLocation,
    pub requirements: vk::MemoryRequirements,
    /// How to give the resource memory of its own, should it get that.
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
        let mut tracker = gpu.tracker();
        let shares = tracker.shares(name, bytes)?;
        let allocation = tracker.allocator.allocate(&AllocationCreateDesc {
            name,
            requirements,
            location,
            linear: matches!(dedicated, AllocationScheme::DedicatedBuffer(_)),
            allocation_scheme: if shares { AllocationScheme::GpuAllocatorManaged } else { dedicated },
        });
        let allocation =
            allocation.map_err(|error| Error::Allocation { name: name.into(), bytes, cause: error.to_string() })?;
        let used_bytes = if used { allocation.size() } else { 0 };
        tracker.allocations += 1;
        tracker.account(category).reserved_bytes += allocation.size();
        tracker.account(category).used_bytes += used_bytes;
        Ok(Self { gpu: gpu.clone(), allocation, category, used_bytes })
    }

    /// Whether the CPU can write it, with no flush.
    pub fn is_mapped(&self) -> bool {
        self.allocation.memory_properties().contains(MAPPABLE)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let mut tracker = self.gpu.tracker();
        tracker.account(self.category).reserved_bytes -= self.allocation.size();
        tracker.account(self.category).used_bytes -= self.used_bytes;
        if let Err(error) = tracker.allocator.free(std::mem::take(&mut self.allocation)) {
            tracing::error!("GPU memory could not be freed: {error}");
        }
    }
}
