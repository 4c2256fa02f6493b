// How the ground faces, and how much of the sun reaches it. Its own shading and a sprite both go by these.

#define SHADOW_BINDING 2

#include "terrain.glsl"
#include "light.glsl"
#include "shadow.glsl"

layout(set = 1, binding = 1) uniform sampler2D normals;

// Where the normals' texture holds a place that is counted in samples.
vec2 normal_uv(vec2 sample_place) {
    return (sample_place + 0.5) / vec2(textureSize(normals, 0));
}

vec3 decode_normal(vec4 texel) {
    vec2 slope = texel.xy * 2.0 - 254.0 / 255.0;
    return vec3(slope.x, sqrt(max(1.0 - dot(slope, slope), 0.0)), slope.y);
}

float sunlight_on_ground(vec3 relative, vec3 facing) {
    // The error is one of height, and a slope takes less of it along its normal.
    float error = dot(scene.shadows.terrain_error, vec2(1.0, length(relative)));
    return sunlight_at(relative, facing, error * facing.y);
}
