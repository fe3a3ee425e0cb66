! Uses guarded data on two ranks.
module operations
  use, intrinsic :: iso_c_binding
  implicit none

contains

  subroutine add(data, argument, argument_size, result) bind(C)
    type(c_ptr), value :: data, argument, result
    integer(c_size_t), value :: argument_size
    integer(c_int64_t), pointer :: totals(:), more(:), first
    call c_f_pointer(data, totals, [argument_size/8])
    call c_f_pointer(argument, more, [argument_size/8])
    call c_f_pointer(result, first)
    totals = totals + more
    first = totals(1)
  end subroutine
end module

program guarded
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  use mpi_f08
  use dmutex_f08
  use operations
  implicit none
  type(MPI_Info) :: info
  type(dmutex_lock) :: lock
  type(c_ptr) :: address
  integer(int64), pointer :: totals(:)
  integer(int32), pointer :: halves(:)
  real(real32), pointer :: singles(:)
  real(real64), pointer :: doubles(:)
  integer(int64) :: first, count, strided(6) = [1, 0, 2, 0, 3, 0]
  integer :: provided, adding, mode, code, i

  call MPI_Init_thread(MPI_THREAD_MULTIPLE, provided)
  call MPI_Info_create(info)
  call MPI_Info_set(info, "data_size", "24")
  call MPI_Info_set(info, "recursive", "yes")
  call dmutex_create(MPI_COMM_WORLD, "auto", info, lock)
  call dmutex_set_add_operation(dmutex_set_of(lock), add, DMUTEX_EXCLUSIVE, c_sizeof(first), adding)

  call dmutex_data(lock, totals, code)
  if (code /= DMUTEX_ERR_NOT_HELD .or. associated(totals)) error stop "data without the lock"
  call dmutex_apply(lock, adding, 1_int64, 8_c_size_t, ierror=code)
  if (code /= DMUTEX_ERR_ARGUMENT) error stop "no room for the result"
  do i = 1, 10
    call dmutex_post(lock, adding, strided(::2), 24_c_size_t)
    first = 0
    call dmutex_apply(lock, adding, 10_int64, 8_c_size_t, first)
    if (first < 11*i) error stop "the result"
  end do
  call dmutex_set_flush(dmutex_set_of(lock))

  call dmutex_acquire(lock)
  call dmutex_acquire(lock)
  call dmutex_holds(lock, mode, count)
  if (mode /= DMUTEX_EXCLUSIVE .or. count /= 2) error stop "nested holds"
  call dmutex_release(lock)
  call dmutex_data(lock, totals)
  totals = totals + 1000
  call dmutex_downgrade(lock)
  call dmutex_holds(lock, mode, count)
  if (mode /= DMUTEX_SHARED .or. count /= 1) error stop "the downgrade"
  call dmutex_release(lock)
  call dmutex_mpi_barrier(MPI_COMM_WORLD)

  call dmutex_acquire_shared(lock)
  call dmutex_data(lock, totals)
  call dmutex_data(lock, halves)
  call dmutex_data(lock, singles)
  call dmutex_data(lock, doubles)
  call dmutex_data(lock, address)
  if (any([size(totals), size(halves), size(singles), size(doubles)] /= [3, 6, 6, 3]) .or. &
      .not. c_associated(address, c_loc(totals(1)))) error stop "the pointers"
  if (any(totals /= [2220, 2040, 2060])) error stop "the totals"
  call dmutex_release(lock)
  call dmutex_free(lock)
  call MPI_Finalize()
  print *, "passed"
end program
