// The terrain's own shading: of the fine mesh, of the coarse one, and where a sprite has nothing to show.

#include "ground_light.glsl"

layout(set = 1, binding = 0) uniform sampler2D heights;
layout(set = 1, binding = 2) uniform sampler2D colors;

layout(location = 0) in vec2 sample_place;
layout(location = 1) in vec3 relative;
layout(location = 2) in vec3 normal;
layout(location = 3) flat in float level;

// The point of the full surface over or under this fragment. A coarse mesh is too far off to look up its own shadow.
vec3 on_full_surface() {
    ivec2 first = clamp(ivec2(sample_place), ivec2(0), textureSize(heights, 0) - 2);
    vec2 share = sample_place - vec2(first);
    // A cell's diagonal runs from its first corner to its last.
    ivec2 middle = share.x >= share.y ? ivec2(1, 0) : ivec2(0, 1);
    vec3 corners = vec3(texelFetch(heights, first, 0).x, texelFetch(heights, first + middle, 0).x, texelFetch(heights, first + 1, 0).x);
    float height = corners.x + dot(corners.yz - corners.xy, vec2(max(share.x, share.y), min(share.x, share.y)));
    return vec3(relative.x, height + terrain.corner.y, relative.z);
}

vec4 shade_terrain() {
    vec3 albedo = texture(colors, sample_place * terrain.texture_from_sample.xy + terrain.texture_from_sample.zw).rgb;
    vec3 facing;
    if (VERTEX_LIT) {
        facing = normalize(normal);
    } else {
        facing = decode_normal(texture(normals, normal_uv(sample_place)));
    }
    if (TINTED) {
        albedo = 0.4 + 0.35 * cos(level * 0.9 - vec3(0.0, 2.1, 4.2));
    }
    if (PAINTED) {
        albedo = vec3(0.9, 0.02, 0.6);
    }
    float sunlight = SHADOWED ? sunlight_on_ground(VERTEX_LIT || FALLBACK ? on_full_surface() : relative, facing) : 1.0;
    return stored_color(roll_off(shade_ground(albedo, facing, sunlight)), length(relative));
}
