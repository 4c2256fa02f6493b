#version 450

#include "ground.glsl"

void main() {
    shade_terrain();
}
