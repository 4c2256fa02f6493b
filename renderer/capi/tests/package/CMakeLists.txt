# Writes which files the package's targets stand for, for scripts/examples to compare. It needs no compiler, so it can be
# configured for any system.
cmake_minimum_required(VERSION 3.21)
project(package LANGUAGES NONE)

find_package(lodvk 0.1 REQUIRED)
file(GENERATE OUTPUT files CONTENT
    "$<TARGET_FILE:lodvk::lodvk>\n$<TARGET_LINKER_FILE:lodvk::lodvk>\n$<TARGET_LINKER_FILE:lodvk::static>\n")
