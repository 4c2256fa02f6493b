#version 450
// Shows what keyframe.frag has drawn. lodvk_sprite finds the point of the fine surface, and writes its depth.

#include "lodvk_sprite.glsl"
#include "surface.glsl"
#include "output.glsl"

void main() {
    LodvkSprite sprite = lodvk_sprite();
    vec4 first = lodvk_sprite_texel(sprite, 0), second = lodvk_sprite_texel(sprite, 1);
#ifdef GBUFFER
    write_surface(unpack_surface(first, second), sprite.position, lodvk_camera_motion(sprite.relative), uvec2(0));
#else
    out_color = vec4(seen_light(Light(first.rgb, second.rgb), sprite.position, vec3(0.0, 1.0, 0.0)), 1.0);
#endif
}
