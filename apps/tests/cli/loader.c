/* Stands in for the Vulkan loader, and has one function give another result from its nth call on.
 * With a result that is no failure, it prints a line for each swapchain.
 * FAULT is "FUNCTION N RESULT", and REAL_LOADER the path of the real one. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void *(*Lookup)(void *, const char *);
/* Every function that the tests name takes at most six integers or pointers. */
typedef int (*Function)(void *, void *, void *, void *, void *, void *);

static Lookup real_instance_lookup, real_device_lookup;
static Function real_function, real_create_swapchain;
static char faulty[64];
static int calls_left, result;

static int failing(void *a, void *b, void *c, void *d, void *e, void *f) {
    if (calls_left-- > 1) return real_function(a, b, c, d, e, f);
    /* A result above zero is a kind of success. */
    if (result > 0) real_function(a, b, c, d, e, f);
    return result;
}

static int create_swapchain(void *a, void *b, void *c, void *d, void *e, void *f) {
    if (result > 0) puts("swapchain");
    return real_create_swapchain(a, b, c, d, e, f);
}

static void *stand_in(void *real, const char *name) {
    if (strcmp(name, "vkCreateSwapchainKHR") == 0) {
        real_create_swapchain = (Function)real;
        return (void *)create_swapchain;
    }
    if (strcmp(name, faulty) != 0) return real;
    real_function = (Function)real;
    return (void *)failing;
}

static void *device_lookup(void *device, const char *name) {
    return stand_in(real_device_lookup(device, name), name);
}

void *vkGetInstanceProcAddr(void *instance, const char *name) {
    if (!real_instance_lookup) {
        if (sscanf(getenv("FAULT"), "%63s %d %d", faulty, &calls_left, &result) != 3) abort();
        real_instance_lookup = (Lookup)dlsym(dlopen(getenv("REAL_LOADER"), RTLD_NOW), "vkGetInstanceProcAddr");
    }
    void *real = real_instance_lookup(instance, name);
    if (strcmp(name, "vkGetDeviceProcAddr") != 0) return stand_in(real, name);
    real_device_lookup = (Lookup)real;
    return (void *)device_lookup;
}
