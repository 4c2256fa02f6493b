//! What a host should enable for the renderer, asked before it makes its instance and its device.

use std::ffi::CStr;

use ash::{ext, khr, vk};

use crate::Result;
use crate::error::failed_to;

const SWIFTSHADER_VENDOR: u32 = 0x1ae0;

/// The extensions that Vulkan 1.3 includes and 1.2 does not. RenderDoc, for one, reports 1.2 for some drivers that have
/// more.
const BEFORE_1_3: [&CStr; 3] =
    [khr::dynamic_rendering::NAME, khr::synchronization2::NAME, ext::extended_dynamic_state::NAME];

/// What to create an instance with.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstanceNeeds {
    /// The least version to ask for.
    pub api_version: u32,
    /// The flags, with portability enumeration where it is offered, so that devices such as MoltenVK's are listed.
    pub flags: vk::InstanceCreateFlags,
    /// The extensions to enable, as far as they are offered: portability enumeration, and `VK_EXT_debug_utils` for
    /// names and labels.
    pub extensions: Vec<&'static CStr>,
    /// Whether `VK_EXT_debug_utils` is among the extensions. It is the value for
    /// [`HostDevice::debug_utils`](crate::HostDevice::debug_utils).
    pub debug_utils: bool,
}

impl InstanceNeeds {
    /// Asks a loader what it offers.
    pub fn query(entry: &ash::Entry) -> Result<Self> {
        // SAFETY: this query takes no handle.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) };
        let offered = offered.map_err(failed_to("list its extensions"))?;
        let extensions = among(&offered, &[ext::debug_utils::NAME, khr::portability_enumeration::NAME]);
        let is_portable = extensions.contains(&khr::portability_enumeration::NAME);
        Ok(Self {
            api_version: vk::API_VERSION_1_3,
            flags: if is_portable { vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR } else { Default::default() },
            debug_utils: extensions.contains(&ext::debug_utils::NAME),
            extensions,
        })
    }
}

/// What to create a device with. Also enable `dynamicRendering`, `synchronization2` and `timelineSemaphore`, which
/// every usable device has, each through the struct of its own name: those structs suit Vulkan 1.2 too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceNeeds {
    /// What the renderer needs and the device does not have. The device is usable if this is empty.
    pub lacks: Vec<&'static str>,
    /// A family for the frames, whose first queue will do.
    pub queue_family: u32,
    /// The family and the index of another graphics queue, which may be lent for keyframes.
    pub keyframe_queue: Option<[u32; 2]>,
    /// The extensions to enable, as far as they are offered: the memory budget, those that Vulkan 1.2 needs, and the
    /// portability subset. That last one must be enabled wherever it is offered, with its `mutableComparisonSamplers`.
    pub extensions: Vec<&'static CStr>,
    /// Whether `VK_EXT_memory_budget` is among the extensions.
    pub memory_budget_extension: bool,
    /// Whether `extendedDynamicState` must be enabled too, as on Vulkan 1.2.
    pub extended_dynamic_state: bool,
    /// Whether `samplerAnisotropy` is there and worth enabling.
    pub sampler_anisotropy: bool,
    /// Whether `multiDrawIndirect` and `drawIndirectFirstInstance` are there, for occlusion culling and multi-draw.
    pub indirect_draws: bool,
    /// Whether `textureCompressionBC` is there and worth enabling, for compressed textures.
    pub block_textures: bool,
}

impl DeviceNeeds {
    /// Asks about one device.
    ///
    /// # Safety
    /// The device must be one of the instance's.
    pub unsafe fn query(instance: &ash::Instance, device: vk::PhysicalDevice) -> Result<Self> {
        // SAFETY: the caller vouches for the device, and these queries are Vulkan 1.0.
        let (properties, features, families, depth, offered) = unsafe {
            (
                instance.get_physical_device_properties(device),
                instance.get_physical_device_features(device),
                instance.get_physical_device_queue_family_properties(device),
                instance.get_physical_device_format_properties(device, vk::Format::D32_SFLOAT).optimal_tiling_features,
                instance.enumerate_device_extension_properties(device),
            )
        };
        let offered = offered.map_err(failed_to("list a device's extensions"))?;
        let mut extensions = among(&offered, &[khr::portability_subset::NAME, ext::memory_budget::NAME]);
        let is_extended_1_2 = (vk::API_VERSION_1_2..vk::API_VERSION_1_3).contains(&properties.api_version)
            && among(&offered, &BEFORE_1_3) == BEFORE_1_3;
        extensions.extend(BEFORE_1_3.iter().filter(|_| is_extended_1_2));
        let able = |abilities| (0..).zip(&families).filter(move |it| it.1.queue_flags.contains(abilities));
        let first = able(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE).next();
        let queue_family = first.map_or(0, |first| first.0);
        let beside = first.filter(|first| first.1.queue_count > 1).map(|_| [queue_family, 1]);
        let elsewhere = able(vk::QueueFlags::GRAPHICS).find(|it| it.0 != queue_family).map(|it| [it.0, 0]);
        let needs = [
            (properties.api_version >= vk::API_VERSION_1_3 || is_extended_1_2, "Vulkan 1.3"),
            (first.is_some(), "a queue for graphics and compute"),
            // The one format of the renderer's own images that Vulkan does not guarantee.
            (depth.contains(vk::FormatFeatureFlags::DEPTH_STENCIL_ATTACHMENT), "32-bit float depth"),
        ];
        Ok(Self {
            lacks: needs.into_iter().filter(|need| !need.0).map(|need| need.1).collect(),
            queue_family,
            keyframe_queue: beside.or(elsewhere),
            memory_budget_extension: extensions.contains(&ext::memory_budget::NAME),
            extensions,
            extended_dynamic_state: is_extended_1_2,
            indirect_draws: [features.multi_draw_indirect, features.draw_indirect_first_instance] == [vk::TRUE; 2],
            // SwiftShader keeps the texels beside the blocks, which takes more memory than texels alone.
            block_textures: features.texture_compression_bc == vk::TRUE && properties.vendor_id != SWIFTSHADER_VENDOR,
            // On a CPU every extra sample is paid for in full.
            sampler_anisotropy: features.sampler_anisotropy == vk::TRUE
                && properties.device_type != vk::PhysicalDeviceType::CPU,
        })
    }
}

/// Returns the wanted extensions that are offered.
pub(crate) fn among(offered: &[vk::ExtensionProperties], wanted: &[&'static CStr]) -> Vec<&'static CStr> {
    let is_offered = |name: &&CStr| offered.iter().any(|it| it.extension_name_as_c_str() == Ok(name));
    wanted.iter().copied().filter(is_offered).collect()
}
