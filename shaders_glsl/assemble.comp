#version 450

// Lists the transforms of a plan's resident instances behind those that the plan lists itself, so that draws need not tell them apart.

#include "resident.glsl"
#define ROWS resident.rows
#include "find_row.glsl"

layout(set = 0, binding = 1, std430) restrict readonly buffer Store { vec4 store[]; };
// These are words, since a store to one component of a vector may rewrite the others.
layout(set = 0, binding = 2, std430) restrict writeonly buffer Arrays { uint words[]; };

// The place of the set bit that has so many before it.
uint find_bit(uvec2 mask, uint before) {
    bool is_high = before >= uint(bitCount(mask.x));
    uint bits = is_high ? mask.y : mask.x, place = 0u;
    before -= is_high ? uint(bitCount(mask.x)) : 0u;
    for (uint step = 16u; step > 0u; step /= 2u) {
        place += uint(bitCount(bits & (1u << place + step) - 1u)) <= before ? step : 0u;
    }
    return place + (is_high ? 32u : 0u);
}

void main() {
    uint instance = gl_GlobalInvocationID.x;
    if (instance >= resident.instance_count) {
        return;
    }
    uvec4 span = resident.rows[find_row(0u, 1u, resident.first_hint, instance)];
    uint block = bitfieldExtract(span.y, 0, RESIDENT_BLOCK_BITS);
    uint from = 4u * (block * RESIDENT_BLOCK_LANES + find_bit(span.zw, instance - span.x));
    mat3x4 rows = mat3x4(store[from], store[from + 1u], store[from + 2u]);
    vec3 translation = vec3(rows[0].w, rows[1].w, rows[2].w);
    // The origin is subtracted part by part, which is exact for all that is near to it.
    precise vec3 relative = (translation - resident.origin) + (store[from + 3u].xyz - resident.origin_residual);
    uint to = 12u * (resident.first_instance + instance);
    for (uint axis = 0u; axis < 3u; axis++) {
        uvec4 row = floatBitsToUint(vec4(rows[axis].xyz, resident.has_origin != 0u ? relative[axis] : translation[axis]));
        words[to + 4u * axis] = row.x;
        words[to + 4u * axis + 1u] = row.y;
        words[to + 4u * axis + 2u] = row.z;
        words[to + 4u * axis + 3u] = row.w;
    }
    words[resident.first_cell_number + instance] = span.y >> RESIDENT_BLOCK_BITS;
}
