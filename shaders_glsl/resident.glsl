// What the two stages for resident instances share.
//
// The *store* has four vectors for each lane of each cell that plans have named: the rows of its transform, and what rounding has
// taken from its translation. A *change* is the same, with its lane in the store as the last word. A *span* is one row: its first
// instance, its block and its cell, and a bit for each lane of the block.

#include "constants.glsl"

layout(local_size_x = RESIDENT_GROUP_SIZE) in;

layout(set = 0, binding = 0, std430) restrict readonly buffer Resident {
    vec3 origin;
    uint has_origin;
    vec3 origin_residual;
    uint instance_count;
    uint first_instance; // Where the resident instances start among all of the frame.
    uint first_cell_number; // The word of the frame's arrays from which each has the number of its cell.
    uint first_hint; // A place in `rows`.
    uint change_count;
    // The spans, the hints and the changes.
    uvec4 rows[];
} resident;
