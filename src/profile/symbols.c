#include "profile/symbols.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>

#ifdef HAVE_LIBDW
#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <unistd.h>

/* The standard search may ask a debuginfod server, from every rank. */
static int no_separate_file(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr base,
                            const char *file, const char *link, GElf_Word checksum, char **found) {
    return -1;
}

static Dwfl_Module *module_at(Dwarf_Addr address, const struct link_map *map) {
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = no_separate_file};
    static Dwfl *session;
    if (!session && !(session = dwfl_begin(&callbacks)))
        return NULL;
    Dwfl_Module *module = dwfl_addrmodule(session, address);
    Dwarf_Addr start = 0;
    Dwarf_Addr end = 0;
    dwfl_module_info(module, NULL, &start, &end, NULL, NULL, NULL, NULL);
    if (start <= address && address < end)
        return module;
    const char *path = *map->l_name ? map->l_name : "/proc/self/exe";
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return NULL;
    dwfl_report_begin_add(session);
    module = dwfl_report_elf(session, path, path, file, map->l_addr, true);
    dwfl_report_end(session, NULL, NULL);
    if (!module)
        close(file);
    return module;
}

static Dwarf_Word number_of(Dwarf_Die *entry, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word number = 0;
    dwarf_formudata(dwarf_attr(entry, name, &attribute), &number);
    return number;
}

static void add_inlining_line(Dwarf_Die *inlined, Dwarf_Files *files, code_place *place) {
    source_line line = {dwarf_filesrc(files, number_of(inlined, DW_AT_call_file), NULL, NULL),
                        (int)number_of(inlined, DW_AT_call_line)};
    if (!line.file)
        return;
    if (!fnmatch(WRAPPER_HEADERS, place->lines[place->line_count - 1].file, FNM_EXTMATCH))
        place->line_count--;
    if (place->line_count < MAX_INLINED)
        place->lines[place->line_count++] = line;
}

/* On the way back from the innermost entry that has the address, each inlined call adds its line.
 * A lambda or a contained procedure lies inside a function that does not have its address; only a
 * search that `is_thorough` finds those, and dwarf_getscopes does not. */
static bool find_inlined_calls(Dwarf_Die *parent, Dwarf_Addr address, bool is_thorough,
                               Dwarf_Files *files, code_place *place) {
    Dwarf_Die entry;
    for (int end = dwarf_child(parent, &entry); !end; end = dwarf_siblingof(&entry, &entry)) {
        int tag = dwarf_tag(&entry);
        bool has_address = dwarf_haspc(&entry, address) > 0;
        bool is_entered =
            has_address || is_thorough || tag == DW_TAG_namespace || tag == DW_TAG_module;
        if (!is_entered ||
            (!find_inlined_calls(&entry, address, is_thorough, files, place) && !has_address))
            continue;
        if (tag == DW_TAG_inlined_subroutine && has_address)
            add_inlining_line(&entry, files, place);
        return true;
    }
    return false;
}

/* Clang writes no table from addresses to units, so each unit is asked. */
static void find_line(Dwfl_Module *module, Dwarf_Addr address, code_place *place) {
    Dwarf_Addr bias;
    for (Dwarf_Die *unit = NULL; (unit = dwfl_module_nextcu(module, unit, &bias));) {
        if (dwarf_haspc(unit, address - bias) <= 0)
            continue;
        Dwarf_Line *line = dwarf_getsrc_die(unit, address - bias);
        Dwarf_Files *files;
        if (!line || dwarf_lineno(line, &place->lines->number) ||
            !(place->lines->file = dwarf_linesrc(line, NULL, NULL)))
            continue;
        place->line_count = 1;
        if (!dwarf_getsrcfiles(unit, &files, NULL) &&
            !find_inlined_calls(unit, address - bias, false, files, place))
            find_inlined_calls(unit, address - bias, true, files, place);
        return;
    }
}

/* libdw crashes or ends the process if it runs out of memory. */
static bool has_room_to_read(void) {
    const size_t size = 64 << 20;
    void *room = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return room != MAP_FAILED && !munmap(room, size);
}

static void read_module(uintptr_t address, const struct link_map *map, code_place *place) {
    Dwfl_Module *module = has_room_to_read() ? module_at(address, map) : NULL;
    if (!module)
        return;
    GElf_Off offset;
    GElf_Sym symbol;
    const char *name = dwfl_module_addrinfo(module, address, &offset, &symbol, NULL, NULL, NULL);
    if (name && symbol.st_size) {
        place->symbol = name;
        place->offset_in_symbol = offset;
    }
    find_line(module, address, place);
}
#endif

code_place symbols_describe(const void *return_address) {
    const char *call = (const char *)return_address - 1;
    Dl_info found;
    struct link_map *map;
    if (!dladdr1(call, &found, (void **)&map, RTLD_DL_LINKMAP))
        return (code_place){"unknown", (uintptr_t)call};
    code_place place = {*map->l_name ? map->l_name : program_invocation_name,
                        (uintptr_t)call - map->l_addr, found.dli_sname,
                        (uintptr_t)call - (uintptr_t)found.dli_saddr};
#ifdef HAVE_LIBDW
    read_module((uintptr_t)call, map, &place);
#endif
    return place;
}
