//! Vulkan's types under the names that the header takes from Vulkan's own.

use ::lodvk_renderer::ash::vk;

pub type PFN_vkGetInstanceProcAddr = Option<vk::PFN_vkGetInstanceProcAddr>;
pub type VkBuffer = vk::Buffer;
pub type VkCommandBuffer = vk::CommandBuffer;
pub type VkCullModeFlags = vk::CullModeFlags;
pub type VkDescriptorSet = vk::DescriptorSet;
pub type VkDescriptorSetLayout = vk::DescriptorSetLayout;
pub type VkDevice = vk::Device;
pub type VkDeviceMemory = vk::DeviceMemory;
pub type VkFormat = vk::Format;
pub type VkFrontFace = vk::FrontFace;
pub type VkImage = vk::Image;
pub type VkImageLayout = vk::ImageLayout;
pub type VkImageView = vk::ImageView;
pub type VkIndexType = vk::IndexType;
pub type VkInstance = vk::Instance;
pub type VkMemoryRequirements = vk::MemoryRequirements;
pub type VkPhysicalDevice = vk::PhysicalDevice;
pub type VkPipelineCache = vk::PipelineCache;
pub type VkPipelineLayout = vk::PipelineLayout;
pub type VkPipelineStageFlags2 = vk::PipelineStageFlags2;
pub type VkPrimitiveTopology = vk::PrimitiveTopology;
pub type VkQueue = vk::Queue;
pub type VkResult = vk::Result;
pub type VkSampler = vk::Sampler;
pub type VkSemaphoreSubmitInfo = vk::SemaphoreSubmitInfo<'static>;
pub type VkVertexInputAttributeDescription = vk::VertexInputAttributeDescription;
pub type VkVertexInputBindingDescription = vk::VertexInputBindingDescription;
