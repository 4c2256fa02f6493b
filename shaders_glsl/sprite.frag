#version 450

// The coarse mesh, wearing a keyframe by projection (Chen and others 1999).
//
// The paper projects the coarse surface, and so is off by its distance from the fine one. Here that is only the first
// guess: the keyframe's depth there gives a better one. The point that is then found must lie on this very pixel's
// ray, which decides visibility, and its depth goes to the target, so that things are hidden as by the fine mesh.

#include "ground_light.glsl"
#include "depth.glsl"

layout(set = 2, binding = 0) uniform sampler2D shown_colors;
layout(set = 2, binding = 1) uniform sampler2D shown_depths;
layout(set = 3, binding = 0) uniform sampler2D fading_colors;
layout(set = 3, binding = 1) uniform sampler2D fading_depths;

layout(location = 0) flat in mat4 to_shown;
layout(location = 4) flat in mat4 to_fading;
layout(location = 8) flat in mat4 relative_from_place;

layout(location = 0) out vec4 out_color;

// A point may land this many pixels away. More means that the keyframe saw something else along that ray.
const float LARGEST_MISS_PX = 1.5;
// Past this magnification the terrain's own shading is sharper.
const float LARGEST_ZOOM = 2.0;
// What is not found is still drawn, at this share of its depth: behind the fallback, and closing that one's holes.
const float BACKSTOP_DEPTH = 1e-3;

// This pixel's ray in a keyframe: its place there at a depth of 0 here, and what each unit of depth adds.
struct Ray {
    vec4 far;
    vec4 step;
};

Ray ray_in(mat4 to_keyframe) {
    return Ray(to_keyframe * vec4(gl_FragCoord.xy, 0.0, 1.0), to_keyframe[2]);
}

// What a keyframe shows at a point of the ray.
struct Sighting {
    vec2 place;
    vec2 uv;
    float seen; // The depth there, which is 0 for the sky.
    float depth; // Where the ray has that depth in the keyframe, as a depth in this frame.
};

// The depth in this frame at which the ray has a depth in the keyframe.
float depth_along(Ray ray, float seen) {
    return (seen * ray.far.w - ray.far.z) / (ray.step.z - seen * ray.step.w);
}

Sighting look(Ray ray, sampler2D depths, float depth) {
    vec4 source = ray.far + ray.step * depth;
    vec2 place = source.xy * (1.0 / source.w), size = vec2(textureSize(depths, 0));
    float seen = texelFetch(depths, ivec2(clamp(place, vec2(0.0), size - 1.0)), 0).x;
    return Sighting(place, place / size, seen, depth_along(ray, seen));
}

bool is_found(Ray ray, Sighting sighting) {
    vec4 landed = ray.far + ray.step * sighting.depth;
    vec2 miss = abs(landed.xy - sighting.place * landed.w), off_centre = abs(sighting.uv - 0.5);
    bool is_sharp = sighting.depth > 0.0 && sighting.depth < sighting.seen * LARGEST_ZOOM;
    return is_sharp && max(off_centre.x, off_centre.y) < 0.5 && max(miss.x, miss.y) < LARGEST_MISS_PX * landed.w;
}

// The sky is transparent black, which an outline's filtering must not take in.
vec3 color_at(sampler2D colors, Sighting sighting) {
    vec4 color = textureLod(colors, sighting.uv, 0.0);
    return color.rgb * (1.0 / max(color.a, 0.01));
}

// The depth between the keyframe's texels. With that of the nearest, the edge of a shadow would move in steps.
float smooth_depth(Ray ray, Sighting sighting) {
    // Texels whose depths differ by more than this share lie on both sides of an outline.
    const float OUTLINE = 0.1;
    vec2 corner = floor(sighting.place - 0.5), share = sighting.place - 0.5 - corner;
    vec4 seen = textureGather(shown_depths, (corner + 1.0) / vec2(textureSize(shown_depths, 0)));
    seen = mix(seen, vec4(sighting.seen), greaterThan(abs(seen - sighting.seen), vec4(OUTLINE * sighting.seen)));
    vec2 columns = mix(seen.wz, seen.xy, share.y);
    return depth_along(ray, mix(columns.x, columns.y, share.x));
}

// A keyframe is lit as if nothing cast a shadow, so that it outlasts all that moves. This takes out the sun's share where
// the frame's own maps say so, and returns whether they do.
bool put_in_shadow(inout vec3 light, vec3 relative) {
    // The ground is seen at a slant, so the keyframe read its normals from about this many levels further on.
    const float SLANT_LEVELS = 0.75;
    vec2 sample_place = (relative.xz - terrain.corner.xz) / terrain.spacing + vec2(terrain.corner_sample);
    float level = log2(dot(terrain.pixel, vec2(1.0, length(relative))) / terrain.spacing.x) + SLANT_LEVELS;
    vec3 facing = decode_normal(textureLod(normals, normal_uv(sample_place), level));
    float sunlight = sunlight_on_ground(relative, facing);
    vec3 albedo = undo_roll_off(light) / shade_ground(vec3(1.0), facing, 1.0);
    light = sunlight < 1.0 ? roll_off(shade_ground(albedo, facing, sunlight)) : light;
    return sunlight < 1.0;
}

void main() {
    Ray ray = ray_in(to_shown);
    Sighting sighting = look(ray, shown_depths, own_depth());
    if (!SCREEN) {
        sighting = look(ray, shown_depths, sighting.depth);
    }
    if (sighting.seen == 0.0) {
        discard;
    }
    bool is_there = is_found(ray, sighting);
    vec4 found = vec4(color_at(shown_colors, sighting), is_there ? min(sighting.depth, 1.0) : own_depth());
    gl_FragDepth = stored_depth(is_there ? found.w : found.w * BACKSTOP_DEPTH);
    float lit_depth = SHADOWED && !SCREEN && is_there ? smooth_depth(ray, sighting) : found.w;
    if (TWO_KEYFRAMES) {
        ray = ray_in(to_fading);
        Sighting other = look(ray, fading_depths, found.w);
        found.rgb = mix(found.rgb, color_at(fading_colors, other), is_found(ray, other) ? terrain.fading_share : 0.0);
    }
    if (ENCODE_SRGB && !NEEDS_POSITION) {
        out_color = vec4(found.rgb, 1.0);
    } else {
        vec4 point = relative_from_place * vec4(gl_FragCoord.xy, lit_depth, 1.0);
        vec3 relative = point.xyz / point.w, light = srgb_to_linear(found.rgb);
        bool is_shadowed = SHADOWED && put_in_shadow(light, relative);
        // Where nothing changes the colour it is passed on as it is, since decoding and encoding may round it.
        out_color = ENCODE_SRGB && !FOG && !is_shadowed ? vec4(found.rgb, 1.0) : stored_color(light, length(relative));
    }
}
