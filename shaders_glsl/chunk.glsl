// The vertices of a chunk's grid. `Chunk::sample` does the same on the CPU.

#include "terrain.glsl"

layout(set = 1, binding = 0) uniform sampler2D heights;

// The first sample, the level, and a byte for each neighbour's step.
layout(location = 0) in uvec4 in_chunk;

ivec2 on_map(ivec2 at) {
    return clamp(at, ivec2(0), textureSize(heights, 0) - 1);
}

// A sample, from the terrain's `corner`.
vec3 point(ivec2 at) {
    vec2 across = vec2(at - terrain.corner_sample) * terrain.spacing;
    return vec3(across.x, texelFetch(heights, at, 0).x, across.y);
}

// The step of the neighbour on one of two opposite sides, or 0 between them.
uint step_at(uint across, uint sides) {
    return across == 0u ? sides & 0xffu : across == uint(terrain.cells) ? sides >> 8 & 0xffu : 0u;
}

// The sample of this vertex, whose index has the row in its upper four bits.
ivec2 own_sample() {
    uvec2 grid = uvec2(gl_VertexIndex & 15, gl_VertexIndex >> 4);
    uvec2 steps = uvec2(step_at(grid.y, in_chunk.w >> 16), step_at(grid.x, in_chunk.w));
    return on_map(ivec2(in_chunk.xy + (grid >> steps << steps << in_chunk.z)));
}
