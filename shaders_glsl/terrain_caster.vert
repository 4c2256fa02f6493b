#version 450

// A terrain in a shadow map.

#include "chunk.glsl"

void main() {
    vec3 position = point(own_sample()) + terrain.corner.xyz;
    // A sprite's lift is half of the mesh's error. Lowered by all of it, the mesh lies nowhere above the full surface.
    position.y -= 2.0 * terrain.lift.x;
    gl_Position = scene.clip_from_relative * vec4(position, 1.0);
}
