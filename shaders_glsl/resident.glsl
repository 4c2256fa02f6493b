// What the two stages for resident instances share.
//
// The *store* has four vectors for each lane of each cell that plans have named: the rows of its transform, and what rounding has
// taken from its translation. A *change* is the same, with its lane in the store as the last word. A *span* is one row: its first
// instance, its block and its cell, and a bit for each lane of the block.

#include "constants.glsl"

layout(local_size_x = RESIDENT_GROUP_SIZE) in;

// A camera's origin, and what rounding has taken from it.
struct Origin {
    vec3 rounded;
    uint is_set;
    vec3 residual;
};

layout(set = 0, binding = 0, std430) restrict readonly buffer Resident {
    Origin origins[2]; // Those of the frame and of the frame before.
    uint instance_count;
    uint first_instance; // Where the resident instances start among all of the frame.
    uint first_cell_number; // The word of the frame's arrays from which each has the number of its cell.
    uint first_record; // The word at which the frame's records start, or 0 without any.
    uint first_hint; // These two are places in `rows`.
    uint first_record_rows;
    uint change_count;
    // The spans, the hints, for records a row for each cell, and the changes. That row says how many lanes after its transforms the
    // store has its previous transforms, and the last two vectors of its records.
    uvec4 rows[];
} resident;
