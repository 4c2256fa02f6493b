// For the vertex shader of a terrain's ground or sprite. It takes the vertex input 0.
//
//   gl_Position = lodvk_ground_vertex().clip;      for the ground
//   gl_Position = lodvk_sprite_clip();             for a sprite

#ifndef LODVK_TERRAIN_VERT_GLSL
#define LODVK_TERRAIN_VERT_GLSL

#define LODVK_VARYING out
#include "lodvk_terrain.glsl"

// The first sample, the level, and a byte for each neighbour's step.
layout(location = 0) in uvec4 lodvk_in_chunk;

invariant gl_Position;

struct LodvkGroundVertex {
    vec4 clip;
    vec3 position; // In the world, from the camera's origin.
    vec3 relative; // From the eye.
    vec3 in_terrain; // From the centre of the map at a height of 0. Only this is the same in every keyframe.
};

ivec2 lodvk_on_map(ivec2 at) {
    return clamp(at, ivec2(0), textureSize(lodvk_heights, 0) - 1);
}

// A sample, from the terrain's `corner`.
vec3 lodvk_point(ivec2 at) {
    vec2 across = vec2(at - lodvk_terrain.corner_sample) * lodvk_terrain.spacing;
    return vec3(across.x, texelFetch(lodvk_heights, at, 0).x, across.y);
}

// The step of the neighbour on one of two opposite sides, or 0 between them.
uint lodvk_step_at(uint across, uint sides) {
    return across == 0u ? sides & 0xffu : across == lodvk_terrain.cells ? sides >> 8 & 0xffu : 0u;
}

// The sample of this vertex, whose index has the row in its upper four bits. `Chunk::sample` does the same on the CPU.
ivec2 lodvk_own_sample() {
    uvec2 grid = uvec2(gl_VertexIndex & 15, gl_VertexIndex >> 4);
    uvec2 steps = uvec2(lodvk_step_at(grid.y, lodvk_in_chunk.w >> 16), lodvk_step_at(grid.x, lodvk_in_chunk.w));
    return lodvk_on_map(ivec2(lodvk_in_chunk.xy + (grid >> steps << steps << lodvk_in_chunk.z)));
}

// This vertex of the ground. Call it once: it also gives the fragment shader what lodvk_ground needs.
LodvkGroundVertex lodvk_ground_vertex() {
    ivec2 at = lodvk_own_sample();
    vec3 point = lodvk_point(at);
    precise vec3 relative = point + lodvk_terrain.corner.xyz;
    vec4 clip = lodvk_reversed_clip(relative);
    if (LODVK_TERRAIN_HAS(LODVK_TERRAIN_FALLBACK)) {
        clip.z *= LODVK_FALLBACK_DEPTH;
    }
    lodvk_sample_place = vec2(at);
    vec2 from_centre = (vec2(at) - 0.5 * vec2(textureSize(lodvk_heights, 0) - 1)) * lodvk_terrain.spacing;
    vec3 in_terrain = vec3(from_centre.x, point.y, from_centre.y);
    return LodvkGroundVertex(lodvk_in_depth_order(clip), relative + lodvk_frame.eye, relative, in_terrain);
}

// A sprite is the coarse mesh, raised until it covers the fine one's outline. For a keyframe of this very camera, which
// needs no guess of depth, it is one triangle over the screen.
vec4 lodvk_sprite_clip() {
    if (LODVK_TERRAIN_HAS(LODVK_TERRAIN_EXACT)) {
        return lodvk_in_depth_order(vec4((gl_VertexIndex & 1) * 4 - 1, (gl_VertexIndex & 2) * 2 - 1, 0.0, 1.0));
    }
    vec3 relative = lodvk_point(lodvk_own_sample()) + lodvk_terrain.corner.xyz;
    relative.y += min(lodvk_terrain.lift.x + lodvk_terrain.lift.y * length(relative), lodvk_terrain.lift.z);
    return lodvk_clip(relative);
}

#endif
