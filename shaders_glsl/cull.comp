#version 450

// Tests each unit's box against a depth pyramid (Greene, Kass and Miller 1993), and sets its bit if it may show.

#include "culling.glsl"

layout(local_size_x = CULL_GROUP_SIZE) in;

layout(set = 0, binding = 2, std430) restrict readonly buffer Source { vec4 source[]; };
layout(set = 0, binding = 3, std430) restrict readonly buffer Pyramid { float pyramid[]; };

// A sample or a line lies up to this far from where the corners of a box would put it.
const float MARGIN_PX = 1.0;
// A sequential transition needs the frame before too, so its instance is drawn once it is this near to showing.
const float AHEAD_PX = 16.0;
// A rasteriser moves a corner by less than this, with the fewest bits that any has for a pixel.
const float SNAP_PX = 1.0 / 16.0;
// A box must lie behind by this share of its distance, which covers the rounding of a large triangle's depth.
const float DEPTH_SHARE = 1.0 / 1024.0;
// The test reads the finest level on which a box spans no more than this many texels each way.
const uint MOST_TEXELS = 13u;

shared uint mask[CULL_GROUP_SIZE / 32], unseen[CULL_GROUP_SIZE / 32];

// A box on screen. One that reaches the near plane covers everything.
struct Footprint {
    vec2 least_px;
    vec2 most_px;
    float nearest_depth;
};

Footprint footprint(mat4 clip_from_relative, vec3 center, mat3 axes, float margin_px) {
    vec4 middle = clip_from_relative * vec4(center, 1.0);
    mat3x4 steps = mat3x4(clip_from_relative) * axes;
    vec3 least = vec3(1e30), most = vec3(-1e30);
    bool is_ahead = true;
    for (int corner = 0; corner < 8; corner++) {
        vec4 clip = middle + steps * (vec3(corner & 1, corner >> 1 & 1, corner >> 2) * 2.0 - 1.0);
        is_ahead = is_ahead && clip.w > 0.0 && clip.z < clip.w;
        least = min(least, clip.xyz / clip.w);
        most = max(most, clip.xyz / clip.w);
    }
    vec2 size = vec2(culling.size_px);
    if (!is_ahead) {
        return Footprint(vec2(0.0), size, 2.0);
    }
    return Footprint((0.5 + 0.5 * least.xy) * size - margin_px, (0.5 + 0.5 * most.xy) * size + margin_px, most.z);
}

bool is_on_screen(Footprint box) {
    return all(greaterThan(box.most_px, vec2(0.0))) && all(lessThan(box.least_px, vec2(culling.size_px)));
}

// Whether any sample lies in a box that has the usual margin. Of a far crowd, most instances fall between them.
bool holds_a_sample(Footprint box) {
    vec2 first = (box.least_px + (MARGIN_PX - SNAP_PX)) / culling.sample_pitch_px, last = (box.most_px - (MARGIN_PX - SNAP_PX)) / culling.sample_pitch_px;
    return all(lessThanEqual(ceil(first - 0.5), floor(last - 0.5)));
}

bool passes_pyramid(Footprint box) {
    vec2 last_px = vec2(culling.size_px - 1u);
    uvec2 first = uvec2(clamp(box.least_px, vec2(0.0), last_px)), last = uvec2(clamp(box.most_px, vec2(0.0), last_px));
    uint span_px = max(last.x - first.x, last.y - first.y);
    uint level = uint(max(findMSB(span_px / (MOST_TEXELS - 1u)) + 1, PYRAMID_FIRST_LEVEL));
    first >>= level;
    last >>= level;
    float depth = box.nearest_depth + abs(box.nearest_depth) * DEPTH_SHARE + culling.depth_slack;
    uint start = place_in_pyramid(level, uvec2(0u)), width = level_size(level).x;
    for (uint y = first.y; y <= last.y; y++) {
        for (uint x = first.x; x <= last.x; x++) {
            if (depth >= pyramid[start + y * width + x]) {
                return true;
            }
        }
    }
    return false;
}

// Where a box of an instance is on screen in some phase.
Footprint footprint_of(uint phase, uint box, float displacement, uint instance, float margin_px) {
    mat3x4 rows = mat3x4(source[3u * instance], source[3u * instance + 1u], source[3u * instance + 2u]);
    vec3 middle = uintBitsToFloat(culling.rows[box].xyz), half_sides = uintBitsToFloat(culling.rows[box + 1u].xyz) + displacement;
    vec3 center = middle * mat3(rows) + (vec3(rows[0].w, rows[1].w, rows[2].w) - culling.eye);
    mat3 axes = transpose(mat3(rows[0].xyz * half_sides, rows[1].xyz * half_sides, rows[2].xyz * half_sides));
    return footprint(culling.phases[phase].clip_from_relative, center, axes, margin_px);
}

// Whether the frame before may have culled an instance in a sequential transition. This repeats that frame's test with a little
// less margin, through the fade's matrix from the model to the pixels of then.
bool was_culled(Group group, uint instance) {
    uint fade = culling.source_starts.w + 5u * instance;
    vec2 scale = 2.0 / vec2(culling.size_px);
    mat4 clip_from_pixels = mat4(scale.x, 0.0, 0.0, 0.0, 0.0, scale.y, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, -1.0, -1.0, 0.0, 1.0);
    mat4 clip_from_model = clip_from_pixels * mat4(source[fade], source[fade + 1u], source[fade + 2u], source[fade + 3u]);
    vec3 sides = uintBitsToFloat(culling.rows[group.whole_box + 1u].xyz) + group.displacement;
    mat3 axes = mat3(sides.x, 0.0, 0.0, 0.0, sides.y, 0.0, 0.0, 0.0, sides.z);
    Footprint box = footprint(clip_from_model, uintBitsToFloat(culling.rows[group.whole_box].xyz), axes, AHEAD_PX - MARGIN_PX);
    box.nearest_depth *= 1.0 - 0.5 * DEPTH_SHARE;
    return !is_on_screen(box) || !passes_pyramid(box);
}

bool is_drawn(Group group, uint instance, uint run) {
    float margin_px = (group.flags & CULL_BUFFERED) != 0u ? AHEAD_PX : MARGIN_PX;
    Footprint box = footprint_of(step_number, group.first_box + 2u * run, group.displacement, instance, margin_px);
    // The frame before cannot tell which samples such a small box holds now.
    vec2 inner_px = box.most_px - box.least_px - 2.0 * MARGIN_PX;
    bool is_thin = culling.sample_pitch_px > 0.0 && min(inner_px.x, inner_px.y) < culling.sample_pitch_px;
    if (is_thin && (step_number == CULL_EARLY || !holds_a_sample(box))) {
        return false;
    }
    if (culling.phases[step_number].has_pyramid != 0u) {
        return is_on_screen(box) && passes_pyramid(box);
    }
    box = footprint_of(step_number, group.whole_box, 0.0, instance, 0.0);
    vec2 sides = box.most_px - box.least_px;
    float least_side = culling.phases[step_number].occluder_share * float(min(culling.size_px.x, culling.size_px.y));
    return is_on_screen(box) && max(sides.x, sides.y) >= least_side;
}

void main() {
    uint unit = gl_GlobalInvocationID.x, lane = gl_LocalInvocationIndex;
    if (lane % 32u == 0u) {
        mask[lane / 32u] = unseen[lane / 32u] = 0u;
    }
    barrier();
    if (unit < culling.unit_count && !(culling.phases[step_number].follows_early != 0u && is_set(CULL_EARLY, unit))) {
        Group group = group_of(unit);
        uint run = (unit - group.first_unit) / group.instance_count;
        uint instance = group.first_instance + (unit - group.first_unit) % group.instance_count;
        if (step_number == CULL_LATE || (group.flags & CULL_NO_OCCLUDER) == 0u) {
            if (is_drawn(group, instance, run)) {
                atomicOr(mask[lane / 32u], 1u << lane % 32u);
            }
        } else if ((group.flags & CULL_BUFFERED) != 0u && culling.phases[CULL_EARLY].has_pyramid != 0u && was_culled(group, instance)) {
            atomicOr(unseen[lane / 32u], 1u << lane % 32u);
        }
    }
    barrier();
    if (lane % 32u == 0u) {
        scratch[culling.phases[step_number].first_mask + unit / 32u] = mask[lane / 32u];
        if (step_number == CULL_EARLY) {
            scratch[culling.first_unseen + unit / 32u] = unseen[lane / 32u];
        }
    }
}
