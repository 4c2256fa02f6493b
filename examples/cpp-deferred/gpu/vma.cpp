// VMA's implementation is large, so it has this translation unit to itself.

#define VMA_IMPLEMENTATION
#include <cstdio>
#include <vk_mem_alloc.h>
