#version 450

// The tiles of a sprite that need no more than one fetch, and so keep the early depth test.

#define LODVK_PLAIN_SPRITE
#include "sprite.glsl"

void main() {
    shade_sprite(lodvk_plain_sprite());
}
