#version 450

// Lays a cut's patches end to end: each invocation copies one short run of indices.

#include "constants.glsl"

layout(local_size_x = GATHER_GROUP_SIZE) in;

struct Run {
    uint source;
    uint destination;
    uint count;
};

layout(set = 0, binding = 0, std430) restrict readonly buffer Runs { Run runs[]; };
layout(set = 0, binding = 1, std430) restrict readonly buffer Strips { uint strips[]; };
layout(set = 0, binding = 2, std430) restrict writeonly buffer Indices { uint indices[]; };

void main() {
    if (gl_GlobalInvocationID.x < runs.length()) {
        Run run = runs[gl_GlobalInvocationID.x];
        for (uint at = 0; at < run.count; at++) {
            indices[run.destination + at] = strips[run.source + at];
        }
    }
}
