#version 450

// The coarse mesh, raised until it covers the fine one's outline. Or for a keyframe of this very camera, which needs
// no guess of depth, one triangle over the screen.

#include "chunk.glsl"

// Uniforms, handed on: on lavapipe, reading them for each pixel would take a quarter of a sprite's time.
layout(location = 0) flat out mat4 to_shown;
layout(location = 4) flat out mat4 to_fading;
layout(location = 8) flat out mat4 relative_from_place;

void main() {
    to_shown = terrain.to_keyframes[0];
    if (TWO_KEYFRAMES) {
        to_fading = terrain.to_keyframes[1];
    }
    if (NEEDS_POSITION || !ENCODE_SRGB) {
        relative_from_place = terrain.relative_from_place;
    }
    if (SCREEN) {
        gl_Position = vec4((gl_VertexIndex & 1) * 4 - 1, (gl_VertexIndex & 2) * 2 - 1, 0.0, 1.0);
        return;
    }
    vec3 position = point(own_sample()) + terrain.corner.xyz;
    position.y += min(terrain.lift.x + terrain.lift.y * length(position), terrain.lift.z);
    gl_Position = scene.clip_from_relative * vec4(position, 1.0);
}
