// A typed function as an operation of the library, which knows only bytes.
#ifndef DMUTEX_OPERATION_HPP
#define DMUTEX_OPERATION_HPP

#include "error.hpp"

#include <cstddef>
#include <cstring>
#include <memory>
#include <new>
#include <type_traits>

namespace dmx {
namespace detail {

// Keeps a parameter out of template deduction, so that an int converts to a long.
template <class Type> using as_given = std::enable_if_t<true, Type>;

inline const void *address_of() noexcept {
    return nullptr;
}
template <class Type> const void *address_of(const Type &value) noexcept {
    return std::addressof(value);
}

// For a value that arrives as bytes, and need not have a default constructor.
template <class Type> class room_for {
    static_assert(std::is_trivially_copyable_v<Type>, "arguments and results travel as bytes");

  public:
    static constexpr std::size_t size = sizeof(Type);

    room_for() = default;
    explicit room_for(const void *source) noexcept {
        std::memcpy(bytes_, source, size);
    }
    Type &value() noexcept {
        return *std::launder(reinterpret_cast<Type *>(bytes_));
    }

  private:
    alignas(Type) unsigned char bytes_[sizeof(Type)];
};

template <> class room_for<void> {
  public:
    static constexpr std::size_t size = 0;
    void value() noexcept {}
};

// The library takes no context, so each operation needs a type that knows its function.
template <auto Function> struct function_source {
    static auto function() noexcept {
        return Function;
    }
};

// C++17 cannot construct a lambda from its type, so the first call leaves the function here.
template <class Lambda, class Pointer> struct lambda_source {
    static Pointer function(Pointer first = nullptr) noexcept {
        static const Pointer kept = first;
        return kept;
    }
};

} // namespace detail

// What add_operation returns, such as operation<account, double(int)>. It belongs to one set.
template <class T, class Signature> class operation;

template <class T, class Result, class... Argument> class operation<T, Result(Argument...)> {
    static_assert(sizeof...(Argument) <= 1, "put an operation's arguments in one struct");

    template <class> friend class guarded_set;
    template <class> friend class record;

    template <class Source, class Value>
    static void run(void *data, [[maybe_unused]] const void *argument, std::size_t,
                    [[maybe_unused]] void *result) noexcept {
        Value &value = *static_cast<Value *>(data);
        if constexpr (std::is_void_v<Result>) {
            Source::function()(value, detail::room_for<Argument>(argument).value()...);
        } else {
            Result made =
                Source::function()(value, detail::room_for<Argument>(argument).value()...);
            std::memcpy(result, std::addressof(made), sizeof made);
        }
    }

    template <class Source, class Value> static operation add(dmutex_set *set) {
        operation added;
        detail::check(dmutex_set_add_operation(
            set, run<Source, Value>, std::is_const_v<Value> ? DMUTEX_SHARED : DMUTEX_EXCLUSIVE,
            detail::room_for<Result>::size, &added.number_));
        added.set_ = set;
        return added;
    }

    const dmutex_set *set_ = nullptr;
    int number_ = 0;
};

} // namespace dmx

#endif
