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
// What is not found is still drawn, at this share of its depth: behind the fallback, and closing that one's holes.
const float BACKSTOP_DEPTH = 1e-3;

// What a keyframe shows along its ray through a point of this pixel.
struct Sighting {
    vec2 uv;
    float seen; // The depth there, which is 0 for the sky.
    vec3 landed; // That point's place in this frame.
    bool is_ahead;
};

Sighting look(int which, sampler2D depths, float depth) {
    vec4 source = terrain.to_keyframes[which] * vec4(gl_FragCoord.xy, 0.0, 1.0) + terrain.to_keyframes[which][2] * depth;
    vec2 place = source.xy * (1.0 / source.w), size = vec2(textureSize(depths, 0));
    float seen = texelFetch(depths, ivec2(clamp(place, vec2(0.0), size - 1.0)), 0).x;
    vec4 landed = terrain.from_keyframes[which] * vec4(place, seen, 1.0);
    return Sighting(place / size, seen, landed.xyz * (1.0 / landed.w), source.w > 0.0);
}

bool is_found(Sighting sighting) {
    vec2 miss = abs(sighting.landed.xy - gl_FragCoord.xy);
    bool is_inside = sighting.is_ahead && all(lessThan(abs(sighting.uv - 0.5), vec2(0.5)));
    bool is_sharp = sighting.landed.z > 0.0 && sighting.landed.z < sighting.seen * LARGEST_ZOOM;
    return is_inside && is_sharp && max(miss.x, miss.y) < LARGEST_MISS_PX;
}

// The sky is transparent black, which an outline's filtering must not take in.
vec3 color_at(sampler2D colors, Sighting sighting) {
    vec4 color = textureLod(colors, sighting.uv, 0.0);
    return color.rgb * (1.0 / max(color.a, 0.01));
}

void main() {
    Sighting sighting = look(0, shown_depths, gl_FragCoord.z);
    if (!SCREEN) {
        sighting = look(0, shown_depths, sighting.landed.z);
    }
    if (sighting.seen == 0.0) {
        discard;
    }
    vec4 found = vec4(color_at(shown_colors, sighting), is_found(sighting) ? min(sighting.landed.z, 1.0) : gl_FragCoord.z);
    gl_FragDepth = is_found(sighting) ? found.w : found.w * BACKSTOP_DEPTH;
    if (TWO_KEYFRAMES) {
        Sighting other = look(1, fading_depths, found.w);
        found.rgb = mix(found.rgb, color_at(fading_colors, other), is_found(other) ? terrain.fading_share : 0.0);
    }
    if (ENCODE_SRGB && !FOG) {
        out_color = vec4(found.rgb, 1.0);
    } else {
        vec4 point = terrain.relative_from_place * vec4(gl_FragCoord.xy, found.w, 1.0);
        out_color = delivered(srgb_to_linear(found.rgb), length(point.xyz / point.w));
    }
}
