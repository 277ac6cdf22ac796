! The Fortran interface to bmatch_mpi.h, which documents it. Compile this file after bmatch.f90.
! A communicator is the integer of the module mpi; with mpi_f08, pass comm%mpi_val.
module bmatch_mpi
  use, intrinsic :: iso_c_binding
  use bmatch_binding
  use bmatch, only: bmatch_schedule
  implicit none
  private
  public :: bmatch_assign_collective
  public :: bmatch_start_schedule, bmatch_next_task, bmatch_finish_schedule

  type, public :: bmatch_cursor
    private
    type(c_ptr) :: in_c = c_null_ptr
  end type bmatch_cursor

  interface
    integer(c_int) function c_collective(n_local, costs, options, rebalance, comm, destination, &
                                         owner, loads, result) &
        bind(c, name="bmatch_f_assign_collective")
      import
      integer(c_int64_t), value :: n_local
      real(c_double), intent(in) :: costs(*)
      type(c_options), intent(in) :: options
      integer(c_int), value :: rebalance, comm
      integer(c_int32_t), intent(inout) :: destination(*), owner(*)
      real(c_double), intent(inout) :: loads(*)
      type(bmatch_result), intent(out) :: result
    end function c_collective

    integer(c_int) function c_totals(comm, count, n_ranks, total) bind(c, name="bmatch_f_totals")
      import
      integer(c_int), value :: comm
      integer(c_int64_t), value :: count
      integer(c_int), intent(out) :: n_ranks
      integer(c_int64_t), intent(out) :: total
    end function c_totals

    integer(c_int) function c_start(schedule, comm, cursor) bind(c, name="bmatch_f_start_schedule")
      import
      type(c_schedule), intent(in) :: schedule
      integer(c_int), value :: comm
      type(c_ptr), intent(out) :: cursor
    end function c_start

    integer(c_int) function c_next(cursor, task) bind(c, name="bmatch_next_task")
      import
      type(c_ptr), value :: cursor
      integer(c_int32_t), intent(out) :: task
    end function c_next

    integer(c_int) function c_finish(cursor) bind(c, name="bmatch_finish_schedule")
      import
      type(c_ptr), value :: cursor
    end function c_finish
  end interface

contains

  ! The options are those of bmatch_assign. `owner` is allocated for all ranks' tasks.
  subroutine bmatch_assign_collective(local_costs, comm, destination, status, owner, loads, &
                                      result, rebalance, max_tasks, rank_caps, speeds, &
                                      initial_loads, max_moves, tolerance, sizes, capacity, &
                                      block, block_sizes, pinned, apart, sources, targets, bytes, &
                                      move_costs, max_moved, memory)
    real(c_double), intent(in) :: local_costs(:)
    integer, intent(in) :: comm
    integer(c_int32_t), intent(inout) :: destination(:)
    integer, intent(out) :: status
    integer(c_int32_t), intent(out), optional, allocatable :: owner(:)
    real(c_double), intent(inout), optional :: loads(:), memory(:)
    type(bmatch_result), intent(out), optional :: result
    logical, intent(in), optional :: rebalance, pinned(:)
    integer, intent(in), optional :: max_tasks, rank_caps(:), max_moves
    integer(c_int32_t), intent(in), optional :: block(:), apart(:), sources(:), targets(:)
    real(c_double), intent(in), optional :: speeds(:), initial_loads(:), tolerance, sizes(:), &
      capacity(:), block_sizes(:), bytes(:), move_costs(:), max_moved
    type(c_request), target :: request
    type(bmatch_result) :: found
    integer(c_int32_t), allocatable :: everyones(:)
    integer(c_int64_t) :: n_local, total
    integer(c_int) :: n_ranks, from_here

    n_local = size(local_costs)
    status = c_totals(int(comm, c_int), n_local, n_ranks, total)
    if (status /= BMATCH_OK) return
    call put_ranks(request, int(n_ranks), max_tasks, rank_caps, speeds, initial_loads, capacity, &
                   tolerance, loads, memory)
    call put_tasks(request, size(local_costs), max_moves=max_moves, sizes=sizes, block=block, &
                   block_sizes=block_sizes, pinned=pinned, apart=apart, sources=sources, &
                   targets=targets, bytes=bytes, move_costs=move_costs, max_moved=max_moved)
    ! A rank with a fault must still make the call, so that all ranks learn of it.
    if (.not. request%sound .or. size(destination) /= n_local) request%options%n_messages = -1
    from_here = 0
    if (present(rebalance)) from_here = merge(1, 0, rebalance)
    allocate (everyones(total))
    status = c_collective(n_local, local_costs, request%options, from_here, int(comm, c_int), &
                          destination, everyones, request%loads, found)
    call hand_back(request, status, found, result, loads, memory)
    if (present(owner) .and. status == BMATCH_OK) call move_alloc(everyones, owner)
  end subroutine bmatch_assign_collective

  subroutine bmatch_start_schedule(schedule, comm, cursor, status)
    type(bmatch_schedule), intent(in) :: schedule
    integer, intent(in) :: comm
    type(bmatch_cursor), intent(out) :: cursor
    integer, intent(out) :: status

    status = c_start(schedule%in_c, int(comm, c_int), cursor%in_c)
  end subroutine bmatch_start_schedule

  logical function bmatch_next_task(cursor, task)
    type(bmatch_cursor), intent(inout) :: cursor
    integer(c_int32_t), intent(out) :: task

    bmatch_next_task = c_next(cursor%in_c, task) /= 0
  end function bmatch_next_task

  subroutine bmatch_finish_schedule(cursor, status)
    type(bmatch_cursor), intent(inout) :: cursor
    integer, intent(out) :: status

    status = c_finish(cursor%in_c)
    cursor%in_c = c_null_ptr
  end subroutine bmatch_finish_schedule

end module bmatch_mpi
