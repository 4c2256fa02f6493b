// The terrain's own shading: of the fine mesh, of the coarse one, and where a sprite has nothing to show.

#include "terrain.glsl"
#include "light.glsl"

layout(set = 1, binding = 1) uniform sampler2D normals;
layout(set = 1, binding = 2) uniform sampler2D colors;

layout(location = 0) in vec2 sample_place;
layout(location = 1) in vec3 relative;
layout(location = 2) in vec3 normal;
layout(location = 3) flat in float level;

vec4 shade_terrain() {
    vec3 albedo = texture(colors, sample_place * terrain.texture_from_sample.xy + terrain.texture_from_sample.zw).rgb;
    vec3 facing;
    if (VERTEX_LIT) {
        facing = normalize(normal);
    } else {
        vec2 slope = texture(normals, (sample_place + 0.5) / vec2(textureSize(normals, 0))).xy * 2.0 - 254.0 / 255.0;
        facing = vec3(slope.x, sqrt(max(1.0 - dot(slope, slope), 0.0)), slope.y);
    }
    if (TINTED) {
        albedo = 0.4 + 0.35 * cos(level * 0.9 - vec3(0.0, 2.1, 4.2));
    }
    if (PAINTED) {
        albedo = vec3(0.9, 0.02, 0.6);
    }
    return delivered(roll_off(shade_ground(albedo, facing)), length(relative));
}
