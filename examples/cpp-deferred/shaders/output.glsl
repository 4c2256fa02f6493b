// Writes a surface to the G-buffer, or shades it at once. It needs surface.glsl.

#ifdef GBUFFER

layout(location = 0) out vec4 out_albedo;
layout(location = 1) out vec4 out_normal;
layout(location = 2) out vec2 out_motion;
layout(location = 3) out uvec2 out_id;

void write_surface(Surface surface, vec3 position, vec2 motion, uvec2 id) {
    out_albedo = vec4(surface.albedo, surface.gloss);
    out_normal = vec4(surface.normal, surface.translucency);
    out_motion = motion;
    out_id = id;
}

#else

#include "shading.glsl"

layout(location = 0) out vec4 out_color;

void write_surface(Surface surface, vec3 position, vec2 motion, uvec2 id) {
    out_color = vec4(shade(surface, position), 1.0);
}

#endif
