#version 450

#include "sprite.glsl"

void main() {
    shade_sprite(lodvk_sprite());
}
