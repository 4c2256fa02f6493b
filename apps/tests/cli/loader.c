/* Stands in for the Vulkan loader, and has one function fail from its nth call on.
 * FAULT is "FUNCTION N RESULT", and REAL_LOADER the path of the real one. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void *(*Lookup)(void *, const char *);
/* Every function that the tests name takes at most six integers or pointers. */
typedef int (*Function)(void *, void *, void *, void *, void *, void *);

static Lookup real_instance_lookup, real_device_lookup;
static Function real_function;
static char faulty[64];
static int calls_left, result;

static int failing(void *a, void *b, void *c, void *d, void *e, void *f) {
    return calls_left-- > 1 ? real_function(a, b, c, d, e, f) : result;
}

static void *device_lookup(void *device, const char *name) {
    void *real = real_device_lookup(device, name);
    if (strcmp(name, faulty) != 0) return real;
    real_function = (Function)real;
    return (void *)failing;
}

void *vkGetInstanceProcAddr(void *instance, const char *name) {
    if (!real_instance_lookup) {
        if (sscanf(getenv("FAULT"), "%63s %d %d", faulty, &calls_left, &result) != 3) abort();
        real_instance_lookup = (Lookup)dlsym(dlopen(getenv("REAL_LOADER"), RTLD_NOW), "vkGetInstanceProcAddr");
    }
    void *real = real_instance_lookup(instance, name);
    if (strcmp(name, "vkGetDeviceProcAddr") != 0) return real;
    real_device_lookup = (Lookup)real;
    return (void *)device_lookup;
}
