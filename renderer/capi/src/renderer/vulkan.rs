//! Vulkan's types under the names that the header takes from Vulkan's own.

use ::lodvk_renderer::ash::vk;

pub type PFN_vkGetInstanceProcAddr = Option<vk::PFN_vkGetInstanceProcAddr>;
pub type VkBuffer = vk::Buffer;
pub type VkCommandBuffer = vk::CommandBuffer;
pub type VkDevice = vk::Device;
pub type VkFormat = vk::Format;
pub type VkFrontFace = vk::FrontFace;
pub type VkImage = vk::Image;
pub type VkImageLayout = vk::ImageLayout;
pub type VkImageView = vk::ImageView;
pub type VkInstance = vk::Instance;
pub type VkPhysicalDevice = vk::PhysicalDevice;
pub type VkQueue = vk::Queue;
pub type VkSampler = vk::Sampler;
pub type VkSemaphoreSubmitInfo = vk::SemaphoreSubmitInfo<'static>;
