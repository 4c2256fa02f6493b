#version 450

// The coarse mesh with its own shading. It is drawn behind the sprite, so the depth test leaves only the gaps.

#include "ground.glsl"
#include "depth.glsl"

layout(set = 2, binding = 1) uniform sampler2D keyframe_depths;

layout(location = 0) out vec4 out_color;

// Whether the keyframe saw past this point, which is then a part of the coarse mesh that the fine one lacks.
bool is_in_the_air() {
    vec4 place = terrain.to_keyframes[0] * vec4(gl_FragCoord.xy, own_depth() / FALLBACK_DEPTH, 1.0);
    place.xyz /= place.w;
    vec2 size = vec2(textureSize(keyframe_depths, 0));
    bool was_in_view = place.w > 0.0 && all(lessThan(abs(place.xy / size - 0.5), vec2(0.5)));
    float seen = texelFetch(keyframe_depths, ivec2(clamp(place.xy, vec2(0.0), size - 1.0)), 0).x;
    return was_in_view && seen < place.z * FALLBACK_DEPTH;
}

void main() {
    out_color = shade_terrain();
    if (is_in_the_air()) {
        discard;
    }
}
