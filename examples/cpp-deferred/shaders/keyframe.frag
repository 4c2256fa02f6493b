#version 450
// Draws the terrain's mesh to a keyframe, which sprite.frag reads in later frames. Nothing may depend on the eye.

#include "ground_material.glsl"

layout(location = 0) out vec4 first;
layout(location = 1) out vec4 second;

void main() {
    Surface surface = ground_material();
#ifdef GBUFFER
    first = vec4(surface.albedo, surface.gloss);
    second = vec4(surface.normal, surface.translucency);
#else
    Light light = diffuse_light(surface);
    first = vec4(light.from_sun, 1.0);
    second = vec4(light.from_sky, 1.0);
#endif
}
