#version 450

// One level of an instance in a sequential transition. Its colour fits in its tag.

#define LODVK_TAG_LOCATION 0
#include "surface.glsl"
#include "lodvk_lod_buffer.glsl"

void main() {
    lodvk_write_tag(shade_surface().rgb);
}
