#version 450

// A keyframe that also keeps how much sun each texel got, so that a sprite can take that out where shadow maps say so.

#include "ground.glsl"

layout(location = 1) out vec4 out_sun;

void main() {
    out_sun = vec4(shade_terrain());
}
