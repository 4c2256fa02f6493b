#version 450

// The first level of a depth pyramid, from an image with several samples. Something may show in any one of them.

#include "pyramid.glsl"

layout(set = 1, binding = 0) uniform sampler2DMS depths;

void main() {
    uvec2 texel = gl_GlobalInvocationID.xy, last_px = culling.size_px - 1u;
    ivec2 origin_px = culling.origin_px;
    float least = 1.0, most = 0.0;
    for (int at = 0; at < int(culling.samples); at++) {
        for (uint inner = 0u; inner < FIRST_SIDE_PX * FIRST_SIDE_PX; inner++) {
            uvec2 pixel = min(texel * FIRST_SIDE_PX + uvec2(inner % FIRST_SIDE_PX, inner / FIRST_SIDE_PX), last_px);
            float depth = texelFetch(depths, origin_px + ivec2(pixel), at).x;
            least = min(least, depth);
            most = max(most, depth);
        }
    }
    store_first(texel, least, most);
}
