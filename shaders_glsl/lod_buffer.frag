#version 450

// One level of an instance in transition (Scherzer and Wimmer 2008, section 3.3).
//
// The paper discards every fragment that the visibility texture rejects, and then has no depth to reproject with.
// Here it is discarded only where the last frame proves that the other level does not cover the pixel.

#include "fragment.glsl"
#include "surface.glsl"

layout(set = 2, binding = 0) uniform sampler2D pattern;
layout(set = 3, binding = 0) uniform usampler2D old_fragments;
layout(set = 3, binding = 1) uniform sampler2D old_depths;

layout(location = 5) flat in vec2 fade;
layout(location = 6) flat in uint id;
layout(location = 7) in vec3 in_grains;
layout(location = 8) in vec2 pattern_uv;
layout(location = 9) in vec4 previous;

layout(location = 0) out uvec2 out_fragment;

// The share of noise in a shaped pattern, which frays its edge.
const float FRAYING = 0.15;

float noise() {
    uvec3 grain = uvec3(ivec3(floor(in_grains))) * uvec3(0x8da6b343u, 0xd8163841u, 0xcb1ab31fu);
    return float(scramble(grain.x + grain.y + grain.z) >> 8) / float(1 << 24);
}

// It may, too, where this point was off the screen or behind another instance.
bool other_level_may_cover(out ivec2 nudge) {
    nudge = ivec2(0);
    vec3 place = previous.xyz / previous.w;
    vec2 size = vec2(textureSize(old_fragments, 0));
    if (!(previous.w > 0.0 && min(place.x, place.y) >= 0.0 && place.x < size.x && place.y < size.y)) {
        return true;
    }
    // In motion the other level's outline is known only to within the rounding to pixels, and the parallax between
    // the levels. So the four corners of a square are tried after its centre.
    float speed = distance(place.xy, gl_FragCoord.xy);
    float reach = min(speed, min(1.0 + 0.1 * speed, 3.0));
    ivec2 centre = ivec2(place.xy);
    for (int tap = 0; tap < (speed > 0.1 ? 5 : 1); tap++) {
        vec2 offset = tap == 0 ? vec2(0.0) : vec2((tap & 1) * 2 - 1, (tap & 2) - 1) * reach;
        ivec2 pixel = ivec2(clamp(place.xy + offset, vec2(0.0), size - 1.0));
        if (id_of(texelFetch(old_fragments, pixel, 0).xy) == id) {
            nudge = pixel - centre;
            return true;
        }
    }
    return texelFetch(old_depths, centre, 0).x > place.z;
}

void main() {
    float phase = fade.x;
    bool is_incoming = fade.y != 0.0;
    float shape = SHAPED ? linear_to_srgb(texture(pattern, pattern_uv).rrr).r : 0.0;
    vec3 color = shade_surface().rgb;

    bool is_rejected = false;
    ivec2 nudge = ivec2(0);
    if (PARTIAL) {
        float value = SHAPED ? mix(shape, noise(), FRAYING) : noise();
        is_rejected = is_incoming ? value >= 2.0 * phase : value < 2.0 * phase - 1.0;
        if (is_rejected && !other_level_may_cover(nudge)) {
            discard;
        }
    }
    // Rounded here, so that the two levels' weights add up to exactly 1 and a paused transition stands still.
    float incoming = round(255.0 * (SHAPED ? clamp(2.0 * phase - shape, 0.0, 1.0) : phase)) / 255.0;
    out_fragment = pack_fragment(color, is_incoming ? incoming : 1.0 - incoming, id, nudge, is_rejected);
}
