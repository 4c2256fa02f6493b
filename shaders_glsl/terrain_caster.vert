#version 450

// A terrain in a shadow map.

#include "chunk.glsl"

void main() {
    vec3 position = point(own_sample()) + terrain.corner.xyz;
    // The lift is half of the mesh's greatest error. Lowering it by that hides nearly all of the error, and the offset of
    // the filter hides the rest. More would shorten the shadows of a low sun.
    position.y -= terrain.lift.x;
    gl_Position = scene.clip_from_relative * vec4(position, 1.0);
}
