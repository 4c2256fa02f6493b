// What every draw of a terrain is told. A *place* is x and y in pixels of a picture, and depth.

#include "scene.glsl"
#include "sky.glsl"
#include "srgb.glsl"
#include "variant.glsl"

layout(set = 0, binding = 1) uniform Terrain {
    // From places in the target to places in the keyframes: the one on show, and the one that is fading.
    mat4 to_keyframes[2];
    mat4 relative_from_place;
    vec4 corner; // The sample `corner_sample` at a height of 0, from the eye.
    vec4 texture_from_sample; // A scale and an offset.
    vec4 lift; // At any distance, for each metre of it, and at most.
    vec2 spacing;
    float fading_share;
    float cells; // Along a side of a chunk.
    ivec2 corner_sample; // One near the eye.
    vec2 pixel; // The size of a pixel: at any distance, and for each metre of it.
} terrain;

// A colour as the target stores it.
vec4 stored_color(vec3 light, float distance) {
    if (FOG) {
        light = mix(srgb_to_linear(HORIZON), light, exp2(-scene.fog_density * distance));
    }
    return vec4(ENCODE_SRGB ? linear_to_srgb(light) : light, 1.0);
}
