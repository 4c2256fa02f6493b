// What the two stages of a terrain's draw share. Include lodvk_terrain_vert.glsl or lodvk_terrain_frag.glsl in its place.
//
// A *place* is x and y in the pixels of a picture, and reversed depth.

#include "lodvk_frame.glsl"

layout(set = LODVK_SET, binding = 1) uniform LodvkTerrain {
    // From places in the target to places in the keyframes: the one on show, and the one that is fading.
    mat4 to_keyframes[2];
    mat4 relative_from_place;
    vec4 corner; // The sample `corner_sample` at a height of 0, from the eye.
    vec4 texture_from_sample; // A scale and an offset.
    vec4 lift; // At any distance, for each metre of it, and at most.
    vec2 spacing;
    float fading_share;
    uint cells; // Along a side of a chunk.
    ivec2 corner_sample; // One near the eye.
    vec2 pixel; // The size of a pixel: at any distance, and for each metre of it.
    uint zero; // An index that a compiler cannot know, for the reason that lodvk_mesh.glsl gives.
    uvec4 flags[1];
} lodvk_terrain;

layout(set = LODVK_SET, binding = 2) uniform sampler2D lodvk_heights;

// One shader serves every draw by testing its flags. A pipeline that knows them may define this to constants.
#ifndef LODVK_TERRAIN_HAS
#define LODVK_TERRAIN_HAS(flag) ((lodvk_terrain.flags[lodvk_terrain.zero].x & flag) != 0u)
#endif

// The position on the map, counted in samples.
layout(location = LODVK_LOCATION) LODVK_VARYING vec2 lodvk_sample_place;
