#version 450

// Copies the instance of each unit that a phase of the culling has left, and writes the indirect commands that draw the
// copies. The copies for one box take the first places of that box's units, so the shaders that draw them need not know
// of the culling.

#include "culling.glsl"

layout(local_size_x = CULL_GROUP_SIZE) in;

layout(set = 0, binding = 2, std430) restrict readonly buffer Source { uvec4 source[]; };
// The copy is written as words, since a store to one component of a vector may rewrite the others.
layout(set = 0, binding = 3, std430) restrict writeonly buffer Copy { uint copy_words[]; };

uint rank(uint phase, uint unit) {
    uint below = scratch[culling.phases[phase].first_mask + unit / 32u] & (1u << unit % 32u) - 1u;
    return scratch[culling.phases[phase].first_rank + unit / 32u] + uint(bitCount(below));
}

// Counts the units of a range that a phase has left.
uint left_of(uint phase, uint first, uint end) {
    return rank(phase, end) - rank(phase, first);
}

// Counts the copies that the early phase has made of a range of units, if this phase builds on them.
uint kept_of(uint phase, uint first, uint end) {
    return culling.phases[phase].follows_early != 0u ? left_of(CULL_EARLY, first, end) : 0u;
}

// Returns where a phase puts a unit among the `count` units of its box, which start at `first`.
uint place_of(uint phase, uint first, uint count, uint unit) {
    return first + kept_of(phase, first, first + count) + left_of(phase, first, unit);
}

// Returns the unit with this rank among those that this phase has left.
uint unit_of_rank(uint wanted) {
    uint ranks = culling.phases[step_number].first_rank, word = 0u, last = culling.words - 1u;
    while (word < last) {
        uint middle = (word + last + 1u) / 2u;
        bool is_past = scratch[ranks + middle] > wanted;
        word = is_past ? word : middle;
        last = is_past ? middle - 1u : last;
    }
    uint bits = scratch[culling.phases[step_number].first_mask + word];
    for (uint before = scratch[ranks + word]; before < wanted; before++) {
        bits &= bits - 1u;
    }
    return 32u * word + uint(findLSB(bits));
}

void copy_vectors(uint from, uint to, uint count) {
    for (uint at = 0u; at < count; at++) {
        uvec4 vector = source[from + at];
        uint word = 4u * (to + at);
        copy_words[word] = vector.x;
        copy_words[word + 1u] = vector.y;
        copy_words[word + 2u] = vector.z;
        copy_words[word + 3u] = vector.w;
    }
}

void copy_instance(uint unit) {
    Group group = group_of(unit);
    uint instance = (unit - group.first_unit) % group.instance_count, from = group.first_instance + instance;
    uint to = place_of(step_number, unit - instance, group.instance_count, unit);
    uvec4 sources = culling.source_starts, copies = culling.copy_starts;
    copy_vectors(3u * from, 3u * to, 3u);
    if (sources.y != 0u && from < culling.listed_count) {
        copy_words[4u * copies.y + to] = source[sources.y + from / 4u][from % 4u];
    }
    if (sources.z != 0u) {
        copy_vectors(sources.z + 5u * from, copies.z + 5u * to, 5u);
    }
    if ((group.flags & CULL_FADING) != 0u) {
        copy_vectors(sources.w + 5u * from, copies.w + 5u * to, 5u);
    }
    // The old LOD buffer lacks an instance that was culled. A fade says that it has no history by a matrix of zeros.
    if ((scratch[culling.first_unseen + unit / 32u] >> unit % 32u & 1u) != 0u) {
        for (uint word = 0u; word < 16u; word++) {
            copy_words[4u * (copies.w + 5u * to) + word] = 0u;
        }
    }
}

// Returns a number that rises with the depth of a run's centre. Invocations must agree on it exactly, or two commands
// would take one place.
int depth_key(uint box, vec3 axis) {
    vec3 center = uintBitsToFloat(culling.rows[box].xyz);
    precise float depth = center.x * axis.x + center.y * axis.y + center.z * axis.z;
    int bits = floatBitsToInt(depth);
    return bits < 0 ? bits ^ 0x7fffffff : bits;
}

// Returns the place of a run among the `runs` of its group, from near to far on the group's first instance. The depth
// test then spares most of a crown its shading. Rows of neighbouring runs are sorted by their middles, and then the runs
// within each row, which takes only twice the root of their number in comparisons.
uint place_by_depth(Group group, uint runs, uint run) {
    mat4 clip_rows = transpose(culling.phases[CULL_LATE].clip_from_relative);
    uint instance = 3u * group.first_instance;
    mat3 rows = mat3(uintBitsToFloat(source[instance].xyz), uintBitsToFloat(source[instance + 1u].xyz), uintBitsToFloat(source[instance + 2u].xyz));
    vec3 axis = rows * (clip_rows[3] - clip_rows[2]).xyz;

    uint row_runs = 1u << (findMSB(runs) + 1) / 2, own_first = run / row_runs * row_runs, place = 0u;
    int of_row = depth_key(group.first_box + 2u * min(own_first + row_runs / 2u, runs - 1u), axis);
    for (uint first = 0u; first < runs; first += row_runs) {
        int other = depth_key(group.first_box + 2u * min(first + row_runs / 2u, runs - 1u), axis);
        place += other < of_row || other == of_row && first < own_first ? min(row_runs, runs - first) : 0u;
    }
    int own = depth_key(group.first_box + 2u * run, axis);
    for (uint at = own_first; at < min(own_first + row_runs, runs); at++) {
        int other = depth_key(group.first_box + 2u * at, axis);
        place += uint(other < own || other == own && at < run);
    }
    return place;
}

// A draw is three rows. `tables.rs` says what they hold.
void write_command(uint command) {
    uint row = find_row(culling.first_draw, 3u, culling.first_command_hint, command);
    uvec4 indices = culling.rows[row], instances = culling.rows[row + 1u], shape = culling.rows[row + 2u];
    Group group = group_in_row(instances.x);
    uint run = command - indices.x, first = group.first_unit + run * group.instance_count;
    uint from = first + instances.y, end = from + instances.z, phase = step_number;
    uint kept = kept_of(phase, from, end), count = left_of(phase, from, end), drawn = kept + count;
    // A draw that is no occluder has one instance, or a batch that is never early. So at most one phase has left any of
    // its units.
    if ((instances.w & CULL_NO_OCCLUDER) != 0u && kept > 0u) {
        phase = CULL_EARLY;
        count = kept;
    }
    // A run of a strip ends in the two indices that the next starts with.
    bool is_strip = (instances.w & CULL_STRIP) != 0u;
    uint skipped = run * shape.x, index_count = min(indices.z - skipped, shape.x + (is_strip ? 2u : 0u));
    uint place = (group.flags & CULL_NEAR_TO_FAR) != 0u ? indices.x + place_by_depth(group, shape.z, run) : command;
    uint word = culling.phases[step_number].first_command + 5u * place;
    scratch[word] = index_count;
    scratch[word + 1u] = count;
    scratch[word + 2u] = indices.y + skipped;
    scratch[word + 3u] = indices.w;
    scratch[word + 4u] = place_of(phase, first, group.instance_count, from);

    uint tally = culling.first_tally + culling.group_count + (row - culling.first_draw);
    if (step_number == CULL_EARLY && run == 0u) {
        scratch[tally] = scratch[tally + 1u] = scratch[tally + 2u] = 0u;
    } else if (step_number == CULL_LATE && drawn > 0u) {
        uint triangles = group.first_box == group.whole_box ? shape.y : culling.rows[group.first_box + 2u * run].w;
        atomicAdd(scratch[tally], drawn * triangles);
        atomicAdd(scratch[tally + 1u], drawn * index_count);
        atomicAdd(scratch[tally + 2u], drawn * (is_strip ? max(index_count, 2u) - 2u : index_count / 3u));
    }
}

// Notes how many instances of a group are drawn with its first box.
void tally_group(uint number) {
    Group group = group_in_row(2u * number);
    uint first = group.first_unit, end = first + group.instance_count;
    scratch[culling.first_tally + number] = kept_of(CULL_LATE, first, end) + left_of(CULL_LATE, first, end);
}

void main() {
    uint own = gl_GlobalInvocationID.x, all = gl_NumWorkGroups.x * CULL_GROUP_SIZE;
    if (own < scratch[3]) {
        copy_instance(unit_of_rank(own));
    }
    for (uint command = own; command < culling.command_count; command += all) {
        write_command(command);
    }
    if (step_number == CULL_LATE && own < culling.group_count) {
        tally_group(own);
    }
    for (uint at = own; step_number == CULL_EARLY && at < culling.pose_vectors; at += all) {
        copy_vectors(culling.source_starts.x + at, culling.copy_starts.x + at, 1u);
    }
}
