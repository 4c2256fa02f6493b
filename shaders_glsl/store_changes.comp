#version 450

// Writes the transforms that have changed to the store of resident instances.

#include "resident.glsl"

layout(set = 0, binding = 1, std430) restrict writeonly buffer Store { uvec4 store[]; };

void main() {
    uint change = gl_GlobalInvocationID.x;
    if (change >= resident.change_count) {
        return;
    }
    uint from = uint(resident.rows.length()) - 4u * (resident.change_count - change), to = 4u * resident.rows[from + 3u].w;
    for (uint at = 0u; at < 4u; at++) {
        store[to + at] = resident.rows[from + at];
    }
}
