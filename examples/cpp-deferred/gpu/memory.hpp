// One VMA allocator serves the engine and lodvk alike.

#pragma once

#include <vk_mem_alloc.h>

#include "gpu/device.hpp"

class Memory {
public:
    const VkDevice device;
    VmaAllocator vma{};
    // This goes into lodvk_device.allocator.
    lodvk_allocator lent = lodvk::defaults<lodvk_allocator>();

    explicit Memory(const Device &from) : device(from) {
        VmaAllocatorCreateInfo info{};
        info.vulkanApiVersion = VK_API_VERSION_1_3;
        info.instance = from.lent.instance;
        info.physicalDevice = from.lent.physical_device;
        info.device = device;
        info.preferredLargeHeapBlockSize = 64 << 20;
        must(vmaCreateAllocator(&info, &vma));
        lent.user = vma;
        lent.allocate = allocate_for_lodvk;
        lent.free = [](void *user, void *handle) { vmaFreeMemory(VmaAllocator(user), VmaAllocation(handle)); };
    }

    Memory(const Memory &) = delete;
    ~Memory() { vmaDestroyAllocator(vma); }

    // VMA's automatic usages need the resource's create info, which a request of lodvk lacks. So this asks by flags.
    static VmaAllocationCreateInfo placement(bool is_mapped) {
        VmaAllocationCreateInfo info{};
        if (is_mapped) {
            info.flags = VMA_ALLOCATION_CREATE_MAPPED_BIT;
            info.requiredFlags = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
        } else {
            info.preferredFlags = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
        }
        return info;
    }

    VmaStatistics statistics() const {
        VmaTotalStatistics all;
        vmaCalculateStatistics(vma, &all);
        return all.total.statistics;
    }

private:
    // lodvk binds the memory itself.
    static VkResult allocate_for_lodvk(void *user, const lodvk_allocation_request *request, lodvk_allocation *answer) {
        const auto vma = VmaAllocator(user);
        const VmaAllocationCreateInfo info = placement(request->is_mapped);
        VmaAllocation allocation;
        VmaAllocationInfo made;
        const VkResult result = request->buffer
                                    ? vmaAllocateMemoryForBuffer(vma, request->buffer, &info, &allocation, &made)
                                    : vmaAllocateMemoryForImage(vma, request->image, &info, &allocation, &made);
        if (result != VK_SUCCESS) return result;
        vmaSetAllocationName(vma, allocation, request->name);
        answer->memory = made.deviceMemory;
        answer->offset = made.offset;
        answer->mapped = made.pMappedData;
        answer->handle = allocation;
        return VK_SUCCESS;
    }
};
