// What the C++ programs of these tests share.
#pragma once

#include <dmutex.hpp>

#include <cstdio>
#include <unistd.h>

#define EXPECT(...) expect((__VA_ARGS__), #__VA_ARGS__, __LINE__)
#define EXPECT_ERROR(kind, ...) EXPECT(error_of([&] { __VA_ARGS__; }) == dmx::errc::kind)

static int rank;
static MPI_Comm world;

static void expect(bool holds, const char *claim, int line) {
    if (!holds) {
        std::fprintf(stderr, "rank %d, line %d: %s (%s)\n", rank, line, claim, dmutex_last_error());
        MPI_Abort(world, 1);
    }
}

template <class Function> static std::error_code error_of(Function function) {
    try {
        function();
    } catch (const std::system_error &error) {
        return error.code();
    }
    return {};
}

static void meet() {
    dmx::mpi_barrier(world);
}
