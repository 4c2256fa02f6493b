#version 450

// The terrain's own shading: of the fine mesh, of the coarse one, and where a sprite has nothing to show.

#include "terrain_flags.glsl"
#include "ground_light.glsl"

layout(location = 0) in vec3 relative;
layout(location = 1) in vec3 normal;
layout(location = 2) flat in float level;

layout(location = 0) out vec4 out_color;

float height_at(ivec2 at) {
    return texelFetch(lodvk_heights, at, 0).x;
}

// The point of the full surface over or under this fragment. A coarse mesh is too far off to look up its own shadow.
vec3 on_full_surface() {
    ivec2 first = clamp(ivec2(lodvk_sample_place), ivec2(0), textureSize(lodvk_heights, 0) - 2);
    vec2 share = lodvk_sample_place - vec2(first);
    // A cell's diagonal runs from its first corner to its last.
    ivec2 middle = share.x >= share.y ? ivec2(1, 0) : ivec2(0, 1);
    vec3 corners = vec3(height_at(first), height_at(first + middle), height_at(first + 1));
    float height = corners.x + dot(corners.yz - corners.xy, vec2(max(share.x, share.y), min(share.x, share.y)));
    return vec3(relative.x, height + lodvk_terrain.corner.y, relative.z);
}

void main() {
    LodvkGround ground = lodvk_ground();
    vec3 albedo = ground.color, facing = VERTEX_LIT ? normalize(normal) : ground.normal;
    if (TINTED) {
        albedo = 0.4 + 0.35 * cos(level * 0.9 - vec3(0.0, 2.1, 4.2));
    }
    if (PAINTED) {
        albedo = vec3(0.9, 0.02, 0.6);
    }
    float sunlight = SHADOWED ? sunlight_on_ground(VERTEX_LIT || FALLBACK ? on_full_surface() : relative, facing) : 1.0;
    out_color = stored_color(roll_off(shade_ground(albedo, facing, sunlight)), length(relative));
    lodvk_trim_ground();
}
