! A mixed layer of one depth on a global grid, which spreads heat by diffusion, and freezes.
!
! Each rank holds a strip of meridians from pole to pole. A cell adds its neighbours in a fixed order, and no sum
! crosses ranks, so any number of ranks gives the same bits.
module slab_ocean
  use, intrinsic :: iso_c_binding, only: dp => c_double
  use mpi
  implicit none
  private
  public :: dp, slab, start, advance, diagnose

  ! The constants are the coupler's, or the budgets would not close.
  real(dp), parameter :: pi = acos(-1.0_dp)
  real(dp), parameter :: earth_radius = 6.37122e6_dp           ! m
  real(dp), parameter :: latent_fusion = 3.337e5_dp            ! J kg-1
  real(dp), parameter :: heat_per_volume = 1026.0_dp * 3996    ! J m-3 K-1
  real(dp), parameter :: freezing_point = -1.8_dp              ! degC
  ! Heat above freezing is offered to the ice over this time, s. It must be several coupling periods.
  real(dp), parameter :: melting_time = 5 * 86400.0_dp

  ! The fields, as the last index of slab%field. Fluxes are positive into the sea.
  enum, bind(c)
    enumerator :: is_sea = 1, sunlight, longwave_down, longwave_up, sensible, latent, ice_heat, &
                  rain, snow, evaporation, meltwater, river_water, river_ice, &
                  temperature, freezing_potential, heat, water, freezing
  end enum
  public :: is_sea, river_ice, temperature, water, freezing

  type slab
    integer :: comm = MPI_COMM_NULL, west, east  ! The ranks on either side.
    integer :: columns, rows                     ! Of the whole grid.
    integer :: first, width                      ! This rank's first column, from 0, and its number of columns.
    real(dp) :: time = 0                         ! s
    real(dp) :: capacity                         ! J m-2 K-1
    real(dp), allocatable :: field(:, :, :)
    ! For each row, the share of a difference that diffuses in a second: to the east or west, south and north.
    real(dp), allocatable :: zonal(:), southward(:), northward(:)
  end type

contains

  ! Reads the namelist and takes this rank's strip. Returns 0, or else prints what is wrong.
  integer function start(sea, path) result(status)
    type(slab), intent(inout) :: sea
    character(*), intent(in) :: path
    integer :: columns, rows, unit, rank, ranks, j
    real(dp) :: depth, diffusivity, dlon, dlat, south, north, middle, rate
    namelist /ocean/ columns, rows, depth, diffusivity

    columns = 0; rows = 0; depth = 50; diffusivity = 2e4_dp
    open (newunit=unit, file=path, status='old', action='read', iostat=status)
    if (status == 0) then
      read (unit, ocean, iostat=status)
      close (unit)
    end if
    ranks = 0
    if (status == 0 .and. sea%comm /= MPI_COMM_NULL) then
      call MPI_Comm_rank(sea%comm, rank, status)
      call MPI_Comm_size(sea%comm, ranks, status)
    end if
    if (status /= 0 .or. ranks < 1 .or. ranks > columns .or. rows < 1 .or. depth <= 0 .or. diffusivity < 0) then
      print '(a)', 'The ocean needs a communicator, a sound &ocean namelist, and a column or more for each rank.'
      status = 1
      return
    end if

    sea%columns = columns; sea%rows = rows
    sea%first = columns * rank / ranks
    sea%width = columns * (rank + 1) / ranks - sea%first
    sea%west = modulo(rank - 1, ranks); sea%east = modulo(rank + 1, ranks)
    sea%capacity = heat_per_volume * depth
    allocate (sea%field(sea%width, rows, freezing), sea%zonal(rows), sea%southward(rows), sea%northward(rows))
    sea%field = 0
    sea%field(:, :, is_sea) = 1
    dlon = 2 * pi / columns; dlat = pi / rows
    do j = 1, rows
      south = -pi / 2 + (j - 1) * dlat; north = -pi / 2 + j * dlat; middle = (south + north) / 2
      ! An edge's length over the distance across it, and all over the cell's area.
      rate = diffusivity / (earth_radius**2 * dlon * (sin(north) - sin(south)))
      sea%zonal(j) = rate * dlat / (cos(middle) * dlon)
      sea%southward(j) = rate * cos(south) * dlon / dlat
      sea%northward(j) = rate * cos(north) * dlon / dlat
      ! From 28 degC at the equator to freezing at 67.5 degrees.
      sea%field(:, j, heat) = sea%capacity * (28 - freezing_point) * max(cos(middle * 4 / 3), 0.0_dp)**1.5_dp
    end do
    call diagnose(sea)
  end function

  ! Covers so many seconds, with the fluxes as their means over that time.
  subroutine advance(sea, seconds)
    type(slab), intent(inout) :: sea
    real(dp), intent(in) :: seconds
    real(dp) :: sea_mask(0:sea%width + 1, 0:sea%rows + 1)
    integer :: steps, step

    sea_mask = with_halo(sea, sea%field(:, :, is_sea))
    ! No cell may give away more than half of a difference in one step.
    steps = max(1, ceiling(2 * seconds * maxval(2 * sea%zonal + sea%southward + sea%northward)))
    do step = 1, steps
      call diffuse(sea, sea_mask, seconds / steps)
    end do

    associate (f => sea%field)
      f(:, :, heat) = f(:, :, heat) + seconds * (f(:, :, sunlight) + f(:, :, longwave_down) &
        + f(:, :, longwave_up) + f(:, :, sensible) + f(:, :, latent) + f(:, :, ice_heat) &
        - latent_fusion * (f(:, :, snow) + f(:, :, river_ice)))
      ! Where the sea would be below freezing, new ice gives off the heat that it lacks.
      f(:, :, freezing) = 0
      where (f(:, :, heat) < 0)
        f(:, :, freezing) = -f(:, :, heat) / seconds
        f(:, :, heat) = 0
      end where
      f(:, :, water) = f(:, :, water) + seconds * (f(:, :, rain) + f(:, :, snow) + f(:, :, evaporation) &
        + f(:, :, meltwater) + f(:, :, river_water) + f(:, :, river_ice) - f(:, :, freezing) / latent_fusion)
    end associate
    sea%time = sea%time + seconds
    call diagnose(sea)
  end subroutine

  ! Finds the fields that follow from the state.
  subroutine diagnose(sea)
    type(slab), intent(inout) :: sea
    associate (f => sea%field)
      f(:, :, temperature) = freezing_point + f(:, :, heat) / sea%capacity
      f(:, :, freezing_potential) = merge(f(:, :, freezing), -f(:, :, heat) / melting_time, f(:, :, freezing) > 0)
    end associate
  end subroutine

  subroutine diffuse(sea, sea_mask, seconds)
    type(slab), intent(inout) :: sea
    real(dp), intent(in) :: sea_mask(0:, 0:), seconds
    real(dp) :: old(0:sea%width + 1, 0:sea%rows + 1)
    integer :: i, j

    old = with_halo(sea, sea%field(:, :, heat))
    do j = 1, sea%rows
      do i = 1, sea%width
        if (sea_mask(i, j) == 0) cycle
        sea%field(i, j, heat) = old(i, j) + seconds * (sea%zonal(j) * (gap(i - 1, j) + gap(i + 1, j)) &
          + sea%southward(j) * gap(i, j - 1) + sea%northward(j) * gap(i, j + 1))
      end do
    end do

  contains

    ! How much more heat a neighbour has. None crosses a coast or a pole.
    real(dp) function gap(column, row)
      integer, intent(in) :: column, row
      gap = merge(old(column, row) - old(i, j), 0.0_dp, sea_mask(column, row) /= 0)
    end function
  end subroutine

  ! A field with the neighbouring ranks' nearest columns on either side, and zeros beyond the poles.
  function with_halo(sea, inner) result(outer)
    type(slab), intent(in) :: sea
    real(dp), intent(in) :: inner(:, :)
    real(dp) :: outer(0:sea%width + 1, 0:sea%rows + 1)

    outer = 0
    outer(1:sea%width, 1:sea%rows) = inner
    outer(0, 1:sea%rows) = passed(inner(sea%width, :), sea%east, sea%west)
    outer(sea%width + 1, 1:sea%rows) = passed(inner(1, :), sea%west, sea%east)

  contains

    function passed(column, to, from) result(received)
      real(dp), intent(in) :: column(sea%rows)
      integer, intent(in) :: to, from
      real(dp) :: received(sea%rows)
      integer :: info(MPI_STATUS_SIZE), error
      call MPI_Sendrecv(column, sea%rows, MPI_DOUBLE_PRECISION, to, 0, &
                        received, sea%rows, MPI_DOUBLE_PRECISION, from, 0, sea%comm, info, error)
    end function
  end function

end module
