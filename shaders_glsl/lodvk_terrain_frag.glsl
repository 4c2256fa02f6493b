// For the fragment shader of a terrain's ground. Include it in each one that follows lodvk_ground_vertex.
//
// A draw that needs a discard calls lodvk_trim_ground, in every pass. No other draw has to.

#ifndef LODVK_TERRAIN_FRAG_GLSL
#define LODVK_TERRAIN_FRAG_GLSL

#define LODVK_VARYING in
#include "lodvk_terrain.glsl"

layout(set = LODVK_SET, binding = 3) uniform sampler2D lodvk_normals;
layout(set = LODVK_SET, binding = 4) uniform sampler2D lodvk_ground_colors;
layout(set = LODVK_SET, binding = 5) uniform sampler2D lodvk_shown_depths;

struct LodvkGround {
    vec3 color; // Linear, from the terrain's texture.
    vec3 normal; // That of the full surface, and of unit length.
    vec2 uv; // Where that texture is read.
};

// Where the normals' texture holds a place that is counted in samples.
vec2 lodvk_normal_uv(vec2 sample_place) {
    return (sample_place + 0.5) / vec2(textureSize(lodvk_normals, 0));
}

vec3 lodvk_ground_normal(vec4 texel) {
    vec2 slope = texel.xy * 2.0 - 254.0 / 255.0;
    return vec3(slope.x, sqrt(max(1.0 - dot(slope, slope), 0.0)), slope.y);
}

// The ground under this fragment.
LodvkGround lodvk_ground() {
    vec2 uv = lodvk_sample_place * lodvk_terrain.texture_from_sample.xy + lodvk_terrain.texture_from_sample.zw;
    vec3 normal = lodvk_ground_normal(texture(lodvk_normals, lodvk_normal_uv(lodvk_sample_place)));
    return LodvkGround(texture(lodvk_ground_colors, uv).rgb, normal, uv);
}

// This fragment's reversed depth.
float lodvk_own_depth() {
    return LODVK_IS_ORDINARY_DEPTH ? 1.0 - gl_FragCoord.z : gl_FragCoord.z;
}

// Behind a sprite, the coarse mesh fills what the keyframe did not see. This discards where the keyframe saw past it, which
// is then a part of the coarse mesh that the fine one lacks. Call it after any texture is read.
void lodvk_trim_ground() {
    if (LODVK_TERRAIN_HAS(LODVK_TERRAIN_FALLBACK)) {
        vec4 place = lodvk_terrain.to_keyframes[0] * vec4(gl_FragCoord.xy, lodvk_own_depth() / LODVK_FALLBACK_DEPTH, 1.0);
        place.xyz /= place.w;
        vec2 size = vec2(textureSize(lodvk_shown_depths, 0));
        bool was_in_view = place.w > 0.0 && all(lessThan(abs(place.xy / size - 0.5), vec2(0.5)));
        float seen = texelFetch(lodvk_shown_depths, ivec2(clamp(place.xy, vec2(0.0), size - 1.0)), 0).x;
        if (was_in_view && seen < place.z * LODVK_FALLBACK_DEPTH) {
            discard;
        }
    }
}

#endif
