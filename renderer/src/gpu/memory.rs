//! Named allocations, counted by category and held to a budget.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError};

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::Gpu;
use super::heap::{BLOCK_BYTES, Heap, MAPPABLE, Placement};
use crate::{AllocationRequest, Error, HostDevice, MemoryCategory, MemoryReport, MemoryUse, Result, Shortage};

/// From this size on, a resource has memory of its own, which goes back to the driver with it.
const DEDICATED_BYTES: u64 = BLOCK_BYTES / 2;
/// Under a smaller budget every resource has, since a half-empty block would be too much of it.
const LEAST_BUDGET_FOR_BLOCKS: u64 = 32 * BLOCK_BYTES;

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
    heap: Heap,
    categories: [MemoryUse; MemoryCategory::ALL.len()],
    allocations: u64,
    pub budget: MemoryLimit,
    /// Whom to ask for the driver's budget, where the host has enabled that.
    driver: Option<(ash::Instance, vk::PhysicalDevice)>,
    driver_limit: Option<u64>,
    /// Whether the CPU can write device-local memory, as on an integrated GPU. The host's allocator is not asked for that.
    is_unified: bool,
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
            heap: Heap::new(host)?,
            categories: MemoryCategory::ALL.map(|category| MemoryUse { category, used_bytes: 0, reserved_bytes: 0 }),
            allocations: 0,
            budget: MemoryLimit::default(),
            driver: host.memory_budget_extension.then(|| (host.instance.clone(), host.physical_device)),
            driver_limit: None,
            is_unified: host.allocator.is_none() && local.is_some_and(|flags| flags.contains(MAPPABLE)),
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
            self.heap
                .reserved_bytes()
                .saturating_add(budgets.heap_budget[heap])
                .saturating_sub(budgets.heap_usage[heap])
        });
    }

    pub fn limit(&self) -> Option<u64> {
        self.budget.bytes().into_iter().chain(self.driver_limit).min()
    }

    pub fn is_over(&self) -> bool {
        self.limit().is_some_and(|limit| self.heap.reserved_bytes() > limit)
    }

    /// Whether buffers are written in place, to spare the budget their staging.
    pub fn writes_in_place(&self) -> bool {
        self.is_unified && self.limit().is_some()
    }

    /// What the limit would leave without these categories, and without `other_bytes`.
    pub fn left_without(&self, categories: &[MemoryCategory], other_bytes: u64) -> Option<u64> {
        let freed: u64 = categories.iter().map(|&category| self.categories[category as usize].reserved_bytes).sum();
        Some((self.limit()?.saturating_add(freed + other_bytes)).saturating_sub(self.heap.reserved_bytes()))
    }

    pub(super) fn account(&mut self, category: MemoryCategory) -> &mut MemoryUse {
        &mut self.categories[category as usize]
    }

    pub fn report(&self) -> MemoryReport {
        let (categories, allocations, budget_bytes) = (self.categories.to_vec(), self.allocations, self.limit());
        MemoryReport { reserved_bytes: self.heap.reserved_bytes(), budget_bytes, allocations, categories }
    }

    /// Whether a resource shares a block. The allocator may open one for it, so that must fit the budget.
    fn shares(&self, name: &str, bytes: u64) -> Result<bool> {
        let budget_bytes = self.limit().unwrap_or(u64::MAX);
        let left_bytes = budget_bytes.saturating_sub(self.heap.reserved_bytes());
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
    /// The resource, and null for the other kind.
    pub buffer: vk::Buffer,
    pub image: vk::Image,
    /// Whether it counts as used from the start. A pool counts its ranges instead.
    pub used: bool,
}

/// The memory of one buffer or image.
pub(super) struct Memory {
    gpu: Arc<Gpu>,
    /// This is there until it is dropped.
    placement: Option<Placement>,
    category: MemoryCategory,
    used_bytes: u64,
}

impl Memory {
    /// Allocates it, and has `bind` bind it at an offset.
    pub fn new(
        gpu: &Arc<Gpu>,
        desc: &MemoryDesc,
        bind: impl FnOnce(vk::DeviceMemory, u64) -> Result<()>,
    ) -> Result<Self> {
        let &MemoryDesc { name, category, location, requirements, buffer, image, used } = desc;
        let (bytes, is_mapped) = (requirements.size, location != MemoryLocation::GpuOnly);
        let mut tracker = gpu.tracker();
        let shares = tracker.shares(name, bytes)?;
        let request = AllocationRequest { name, category, buffer, image, requirements, is_mapped };
        let placement = tracker.heap.allocate(&request, location, shares);
        let placement = placement.map_err(|cause| Error::Allocation { name: name.into(), bytes, cause })?;
        let used_bytes = if used { placement.bytes } else { 0 };
        tracker.allocations += 1;
        tracker.account(category).reserved_bytes += placement.bytes;
        tracker.account(category).used_bytes += used_bytes;
        drop(tracker);
        let bound = bind(placement.memory, placement.offset);
        bound.and(Ok(Self { gpu: gpu.clone(), placement: Some(placement), category, used_bytes }))
    }

    pub fn bytes(&self) -> u64 {
        self.placement.as_ref().map_or(0, |placement| placement.bytes)
    }

    /// Its first byte, if the CPU can write it with no flush.
    pub fn mapping(&self) -> Option<NonNull<c_void>> {
        self.placement.as_ref()?.mapping()
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let mut tracker = self.gpu.tracker();
        tracker.account(self.category).reserved_bytes -= self.bytes();
        tracker.account(self.category).used_bytes -= self.used_bytes;
        self.placement.take().into_iter().for_each(|placement| tracker.heap.free(placement));
    }
}
