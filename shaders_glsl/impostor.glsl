// Where an impostor's atlas holds a point of its quad.

// Each pixel takes one of the four nearest views, by a `dither` from 0 to 1, so that none pops in. Under a memory budget
// the atlas may be narrower than it was baked.
ivec2 impostor_texel(vec2 view, vec2 uv, vec2 dither, int atlas_width) {
    ivec2 nearest = ivec2(view + dither);
    nearest = ivec2(nearest.x % VIEW_HEADINGS, min(nearest.y, VIEW_ELEVATIONS - 1));
    ivec2 texel = max(nearest, 0) * VIEW_SIDE + clamp(ivec2(uv * VIEW_SIDE), 0, VIEW_SIDE - 1);
    return texel * atlas_width / (VIEW_HEADINGS * VIEW_SIDE);
}
