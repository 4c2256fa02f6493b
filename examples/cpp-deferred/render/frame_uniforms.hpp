// Describes the camera to the engine's shaders.

#pragma once

#include "render/bindings.hpp"
#include "render/camera.hpp"

inline FrameUniforms camera_uniforms(const Camera &camera, float error_px) {
    const Vec3 right = normalize(cross(camera.forward, {0, 1, 0})), down = cross(camera.forward, right);
    const float pixel = 2 * Camera::TAN_HALF_HEIGHT / float(camera.size.height);
    FrameUniforms uniforms{};
    uniforms.eye = camera.eye;
    uniforms.near = Camera::NEAR;
    const Vec3 corner = camera.forward - right * camera.tan_half_width() - down * Camera::TAN_HALF_HEIGHT;
    uniforms.ray_at_corner = extend(corner, 0);
    uniforms.ray_step_x = extend(right * pixel, 0);
    uniforms.ray_step_y = extend(down * pixel, 0);
    // A sprite shows the ground of an earlier frame, which may lie the pixel error below the one that casts shadows.
    uniforms.bias_per_metre = pixel * error_px;
    return uniforms;
}
