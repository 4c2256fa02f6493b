/* Bakes a pyramid from arrays, and writes its .lod file. It needs no device. */
#include <lodvk.h>
#include <stdio.h>
#include <stdlib.h>

static void check(lodvk_result result) {
    if (result == LODVK_OK) return;
    fprintf(stderr, "%s\n", lodvk_last_error());
    exit(1);
}

int main(void) {
    static const float positions[] = {-1, 0, 1, 1, 0, 1, 1, 0, -1, -1, 0, -1, 0, 1, 0};
    static const uint32_t indices[] = {0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4};
    const lodvk_mesh mesh = {
        .struct_size = sizeof mesh, .vertex_count = 5, .triangle_count = 4, .positions = positions, .indices = indices};
    lodvk_model model;
    size_t size;
    check(lodvk_model_bake(&mesh, NULL, &model));
    check(lodvk_model_save(model, NULL, 0, &size));

    void *bytes = malloc(size);
    FILE *file = fopen("pyramid.lod", "wb");
    if (!bytes || !file) return 1;
    check(lodvk_model_save(model, bytes, size, &size));
    check(lodvk_model_destroy(model));
    const int is_written = fwrite(bytes, size, 1, file) == 1 && fclose(file) == 0;
    free(bytes);
    return !is_written;
}
