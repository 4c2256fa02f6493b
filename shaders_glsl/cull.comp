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

Footprint footprint(mat4 clip_from_model, uint box, float displacement, float margin_px) {
    vec4 middle = clip_from_model * vec4(uintBitsToFloat(culling.rows[box].xyz), 1.0);
    vec3 half_sides = uintBitsToFloat(culling.rows[box + 1u].xyz) + displacement;
    mat3x4 steps = mat3x4(clip_from_model[0] * half_sides.x, clip_from_model[1] * half_sides.y, clip_from_model[2] * half_sides.z);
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

// Whether a box lies behind all that the pyramid holds. Most that do show it on a level where they span two texels each way.
bool is_hidden(Footprint box, float depth_share) {
    vec2 last_px = vec2(culling.size_px - 1u);
    uvec2 first_px = uvec2(clamp(box.least_px, vec2(0.0), last_px)), end_px = uvec2(clamp(box.most_px, vec2(0.0), last_px));
    uint span_px = max(end_px.x - first_px.x, end_px.y - first_px.y);
    uint finest = uint(max(findMSB(span_px / (MOST_TEXELS - 1u)) + 1, PYRAMID_FIRST_LEVEL));
    uint level = uint(max(findMSB(span_px) + 1, PYRAMID_FIRST_LEVEL));
    float depth = box.nearest_depth + abs(box.nearest_depth) * depth_share + culling.depth_slack;
    while (true) {
        uvec2 first = first_px >> level, sides = (end_px >> level) - first + 1u;
        uint start = place_in_pyramid(level, first), width = level_size(level).x, at = 0u;
        while (at < sides.x * sides.y && depth < pyramid[start + at / sides.x * width + at % sides.x]) {
            at++;
        }
        if (at == sides.x * sides.y || level == finest) {
            return at == sides.x * sides.y;
        }
        level = finest;
    }
}

// The eye is subtracted first, so that an instance far from the origin keeps its precision.
mat4 clip_from_instance(uint instance) {
    mat4 relative = transpose(mat4(source[3u * instance], source[3u * instance + 1u], source[3u * instance + 2u], vec4(0.0, 0.0, 0.0, 1.0)));
    relative[3].xyz -= culling.eye;
    return culling.phases[step_number].clip_from_relative * relative;
}

// A sequential transition's fade has a matrix from the model to the pixels of the frame before.
mat4 previous_clip_from_fade(uint instance) {
    uint fade = culling.source_starts.w + 5u * instance;
    vec2 scale = 2.0 / vec2(culling.size_px);
    mat4 clip_from_pixels = mat4(scale.x, 0.0, 0.0, 0.0, 0.0, scale.y, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, -1.0, -1.0, 0.0, 1.0);
    return clip_from_pixels * mat4(source[fade], source[fade + 1u], source[fade + 2u], source[fade + 3u]);
}

// Sets the bits of one unit.
void test(uint unit, uint word, uint bit) {
    Group group = group_of(unit);
    uint run = (unit - group.first_unit) / group.instance_count;
    uint instance = group.first_instance + (unit - group.first_unit) % group.instance_count;
    bool is_early = step_number == CULL_EARLY, has_pyramid = culling.phases[step_number].has_pyramid != 0u;
    bool is_buffered = (group.flags & CULL_BUFFERED) != 0u;
    // A sequential transition is never early. That phase asks in its place whether the frame before has culled it, by that frame's
    // own test with a little less slack.
    bool looks_back = is_early && is_buffered && has_pyramid;
    if (is_early && (group.flags & CULL_NO_OCCLUDER) != 0u && !looks_back) {
        return;
    }
    mat4 clip_from_model = looks_back ? previous_clip_from_fade(instance) : clip_from_instance(instance);
    float margin_px = is_buffered ? AHEAD_PX - float(looks_back) * MARGIN_PX : MARGIN_PX;
    Footprint box = footprint(clip_from_model, has_pyramid ? group.first_box + 2u * run : group.whole_box, group.displacement, margin_px);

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
    } else if (!looks_back && passes) {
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
