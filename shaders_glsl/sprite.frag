#version 450

// The coarse mesh, wearing a keyframe by projection (Chen and others 1999).
//
// The paper projects the coarse surface, and so is off by its distance from the fine one. Here that is only the
// first guess: the keyframe's depth there gives a better one. The point that is then found must land on this very
// pixel, which decides visibility, and its depth goes to the target, so that things are hidden as by the fine mesh.

#include "terrain.glsl"

layout(set = 2, binding = 0) uniform sampler2D shown_colors;
layout(set = 2, binding = 1) uniform sampler2D shown_depths;
layout(set = 3, binding = 0) uniform sampler2D fading_colors;
layout(set = 3, binding = 1) uniform sampler2D fading_depths;

layout(location = 0) out vec4 out_color;

// A point may land this many pixels away. More means that the keyframe saw something else along that ray.
const float LARGEST_MISS_PX = 1.5;
// Past this magnification the terrain's own shading is sharper.
const float LARGEST_ZOOM = 2.0;

// The encoded colour and the depth of this pixel, from a guess of that depth. The depth is 0 if it is not there.
vec4 find(int which, sampler2D colors, sampler2D depths, float depth) {
    vec4 ray = terrain.to_keyframes[which] * vec4(gl_FragCoord.xy, 0.0, 1.0);
    vec2 size = vec2(textureSize(depths, 0));
    vec4 source, landed;
    float seen;
    for (int guess = 0; guess < (SCREEN ? 1 : 2); guess++) {
        source = ray + terrain.to_keyframes[which][2] * depth;
        source.xy /= source.w;
        seen = texelFetch(depths, ivec2(clamp(source.xy, vec2(0.0), size - 1.0)), 0).x;
        landed = terrain.from_keyframes[which] * vec4(source.xy, seen, 1.0);
        landed.xyz /= landed.w;
        depth = landed.z;
    }
    vec2 miss = abs(landed.xy - gl_FragCoord.xy), uv = source.xy / size;
    bool is_inside = source.w > 0.0 && all(lessThan(abs(uv - 0.5), vec2(0.5)));
    bool is_found = is_inside && seen > 0.0 && max(miss.x, miss.y) < LARGEST_MISS_PX && depth < seen * LARGEST_ZOOM;
    // The sky is transparent black, which an outline's filtering must not take in.
    vec4 color = textureLod(colors, uv, 0.0);
    return is_found ? vec4(color.rgb / max(color.a, 0.01), min(depth, 1.0)) : vec4(0.0);
}

void main() {
    vec4 found = find(0, shown_colors, shown_depths, gl_FragCoord.z);
    if (found.w <= 0.0) {
        discard;
    }
    if (TWO_KEYFRAMES) {
        vec4 other = find(1, fading_colors, fading_depths, found.w);
        found.rgb = mix(found.rgb, other.rgb, other.w > 0.0 ? terrain.fading_share : 0.0);
    }
    gl_FragDepth = found.w;
    if (ENCODE_SRGB && !FOG) {
        out_color = vec4(found.rgb, 1.0);
    } else {
        vec4 point = terrain.relative_from_place * vec4(gl_FragCoord.xy, found.w, 1.0);
        out_color = delivered(srgb_to_linear(found.rgb), length(point.xyz / point.w));
    }
}
