#version 450

// Tests each unit's box against a depth pyramid, and sets its bit if it may show.

#include "box_test.glsl"

layout(local_size_x = CULL_GROUP_SIZE) in;

layout(set = 0, binding = 2, std430) restrict readonly buffer Source { uvec4 source[]; };

// A sequential transition needs the frame before too, so its instance is drawn once it is this near to showing.
const float AHEAD_PX = 16.0;
// A rasteriser snaps a vertex by less than this, even with the fewest sub-pixel bits that Vulkan allows.
const float SNAP_PX = 1.0 / 16.0;

shared uint mask[CULL_GROUP_SIZE / 32], unseen[CULL_GROUP_SIZE / 32];

// Whether any sample lies in a box that has the usual margin. Most instances of a distant crowd fall between the
// samples.
bool holds_a_sample(Footprint box) {
    vec2 first = (box.least_px + (MARGIN_PX - SNAP_PX)) / culling.sample_pitch_px, last = (box.most_px - (MARGIN_PX - SNAP_PX)) / culling.sample_pitch_px;
    return all(lessThanEqual(ceil(first - 0.5), floor(last - 0.5)));
}

vec4 source_vector(uint place) {
    return uintBitsToFloat(source[place]);
}

bool is_in_hidden_cell(uint instance) {
    if (culling.cell_count == 0u || instance < culling.listed_count) {
        return false;
    }
    uint word = culling.first_cell_number + instance - culling.listed_count;
    return scratch[culling.first_cell_result + source[word / 4u][word % 4u]] == 0u;
}

// The eye is subtracted first, so that an instance far from the origin keeps its precision.
mat4 clip_from_instance(uint instance) {
    uint first = 3u * instance;
    mat4 relative = transpose(mat4(source_vector(first), source_vector(first + 1u), source_vector(first + 2u), vec4(0.0, 0.0, 0.0, 1.0)));
    relative[3].xyz -= culling.eye;
    return culling.phases[step_number].clip_from_relative * relative;
}

// A sequential transition's fade has a matrix from the model to the pixels of the frame before, or else zeros.
bool has_history(uint instance) {
    return source_vector(culling.source_starts.w + 5u * instance + 3u) != vec4(0.0);
}

mat4 previous_clip_from_fade(uint instance) {
    uint fade = culling.source_starts.w + 5u * instance;
    vec2 scale = 2.0 / vec2(culling.size_px);
    mat4 clip_from_pixels = mat4(scale.x, 0.0, 0.0, 0.0, 0.0, scale.y, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, -1.0, -1.0, 0.0, 1.0);
    return clip_from_pixels * mat4(source_vector(fade), source_vector(fade + 1u), source_vector(fade + 2u), source_vector(fade + 3u));
}

// Sets the bits of one unit.
void test(uint unit, uint word, uint bit) {
    Group group = group_of(unit);
    uint run = (unit - group.first_unit) / group.instance_count;
    uint instance = group.first_instance + (unit - group.first_unit) % group.instance_count;
    bool is_early = step_number == CULL_EARLY, has_pyramid = culling.phases[step_number].has_pyramid != 0u;
    bool is_buffered = (group.flags & CULL_BUFFERED) != 0u;
    bool may_be_early = (group.flags & CULL_NO_OCCLUDER) == 0u;
    // For an instance in a sequential transition, the early phase finds out whether the previous frame has drawn it, by
    // repeating that frame's late test with a little less slack.
    bool looks_back = is_early && is_buffered && has_pyramid && has_history(instance);
    if (is_early && !may_be_early && !looks_back || is_in_hidden_cell(instance)) {
        return;
    }
    mat4 clip_from_model = looks_back ? previous_clip_from_fade(instance) : clip_from_instance(instance);
    float margin_px = is_buffered ? AHEAD_PX - float(looks_back) * MARGIN_PX : MARGIN_PX;
    Footprint box = footprint(clip_from_model, has_pyramid ? group.first_box + 2u * run : group.whole_box, group.displacement, margin_px);
    // Each level of a transition is needed also where the other covers it, so the instance must not hide its own runs.
    if (is_buffered && may_be_early && group.first_box != group.whole_box) {
        box.nearest_depth = footprint(clip_from_model, group.whole_box, group.displacement, 0.0).nearest_depth;
    }

    // The frame before cannot tell which samples a thin box holds now.
    vec2 inner_px = box.most_px - box.least_px - 2.0 * MARGIN_PX;
    bool is_thin = culling.sample_pitch_px > 0.0 && min(inner_px.x, inner_px.y) < culling.sample_pitch_px;
    bool passes = is_on_screen(box) && !(is_thin && (is_early || !holds_a_sample(box)));
    if (!has_pyramid) {
        float least_side = culling.phases[step_number].occluder_share * float(min(culling.size_px.x, culling.size_px.y));
        passes = passes && max(inner_px.x, inner_px.y) + 2.0 * MARGIN_PX >= least_side;
    } else if (passes) {
        passes = !is_hidden(box, looks_back ? 0.5 * DEPTH_SHARE : DEPTH_SHARE);
    }
    if (looks_back && !passes) {
        atomicOr(unseen[word], bit);
    } else if (passes && (may_be_early || !is_early)) {
        atomicOr(mask[word], bit);
    }
}

void main() {
    uint unit = gl_GlobalInvocationID.x, lane = gl_LocalInvocationIndex;
    if (lane % 32u == 0u) {
        mask[lane / 32u] = unseen[lane / 32u] = 0u;
    }
    barrier();
    if (unit < culling.unit_count && !(culling.phases[step_number].follows_early != 0u && is_set(CULL_EARLY, unit))) {
        test(unit, lane / 32u, 1u << lane % 32u);
    }
    barrier();
    if (lane % 32u == 0u) {
        scratch[culling.phases[step_number].first_mask + unit / 32u] = mask[lane / 32u];
        if (step_number == CULL_EARLY) {
            scratch[culling.first_unseen + unit / 32u] = unseen[lane / 32u];
        }
    }
}
