// A pixel of a LOD buffer, beside its depth.
//
// x: the sRGB colour, and in alpha its weight against the other level's.
// y: from the top, 25 bits of the transition's id, or 0 for none; 3 bits each way of a nudge; 1 for a *ghost*.
//
// A ghost is a fragment that the visibility test has rejected. It is there only to find the other level's colour,
// which lies at its own place in the last frame plus the nudge, and to be mixed with it.

uvec2 pack_fragment(vec3 color, float weight, uint id, ivec2 nudge, bool is_ghost) {
    uvec2 bits = uvec2(nudge) & 7u;
    return uvec2(packUnorm4x8(vec4(color, weight)), id << 7 | bits.y << 4 | bits.x << 1 | uint(is_ghost));
}

uint id_of(uvec2 fragment) {
    return fragment.y >> 7;
}

ivec2 nudge_of(uvec2 fragment) {
    return ivec2(bitfieldExtract(int(fragment.y), 1, 3), bitfieldExtract(int(fragment.y), 4, 3));
}

bool is_ghost(uvec2 fragment) {
    return (fragment.y & 1u) != 0u;
}

// Spreads a number over all bits.
uint scramble(uint number) {
    number = (number ^ number >> 16) * 0x9e3779b1u;
    return (number ^ number >> 15) * 0x85ebca77u;
}
